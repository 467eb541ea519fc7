import { Rank } from '../compiled.ts';
import { DOMAIN, EVERYTHING, EXACT, hostEntry, patternEntry, type Reading, UNREADABLE } from '../entries.ts';
import { itemsOf } from '../lines.ts';

export const DNSMASQ_LINE = /^(--)?(server|local|address|ipset|nftset)\s*=\s*"?\//;

/** dnsmasq(8): a domain covers its subdomains, and the server `#` hands one back to the usual servers. */
export function readDnsmasqLine(line: string): Reading {
  const [option = '', ...domains] = itemsOf(line, '/');
  const value = domains.pop();
  if (domains.length === 0) return [UNREADABLE];
  const rank = /server|local/.test(option) && /^#"?$/.test(value!) ? Rank.excepted : Rank.listed;
  return domains.flatMap((domain) => {
    if (/^(#|\.?)$/.test(domain)) return [EVERYTHING];
    if (domain.startsWith('*')) return patternEntry(domain, EXACT, rank);
    return hostEntry(domain.replace(/^\./, ''), DOMAIN, rank);
  });
}
