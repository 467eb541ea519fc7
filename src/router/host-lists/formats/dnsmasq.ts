import { Rank } from '../compiled.ts';
import { DOMAIN, EVERYTHING, EXACT, hostEntry, patternEntry, type Reading, UNREADABLE } from '../entries.ts';
import { itemsOf } from '../lines.ts';

export const DNSMASQ_LINE = /^(--)?(server|local|address|ipset|nftset)\s*=\s*"?\//;

const DOMAIN_FIELD = /\/[^/]*(?=\/)/g;

function readDomain(field: string, rank: Rank): Reading {
  if (/^\/[#.]?$/.test(field)) return [EVERYTHING];
  if (field[1] === '*') return patternEntry(field.slice(1), EXACT, rank);
  return hostEntry(field.slice(field[1] === '.' ? 2 : 1), DOMAIN, rank);
}

/** dnsmasq(8): a domain covers its subdomains, and the server `#` hands one back to the usual servers. */
export function readDnsmasqLine(line: string): Reading {
  const fields = itemsOf(line, DOMAIN_FIELD);
  const rank = /\/#"?$/.test(line) && /^(--)?(server|local)/.test(line) ? Rank.excepted : Rank.listed;
  if (fields.length === 0) return [UNREADABLE];
  return fields.length === 1 ? readDomain(fields[0]!, rank) : fields.flatMap((field) => readDomain(field, rank));
}
