import type { Census } from './census.ts';
import { HEAD_LENGTH } from './decode.ts';
import { DOMAIN, EXACT, type Reading, UNREADABLE } from './entries.ts';
import { ADBLOCK_LINE, adblockReader } from './formats/adblock.ts';
import { readAutoProxyLine } from './formats/autoproxy.ts';
import { CLASH_RULE, readClashDomain, readClashRule, readPayloadLine } from './formats/clash.ts';
import { DNSMASQ_LINE, readDnsmasqLine } from './formats/dnsmasq.ts';
import { HOSTS_LINE, readHostsLine, readHostsName } from './formats/hosts.ts';
import { readPlainLine } from './formats/plain.ts';

export interface Format {
  readonly name: string;
  /** Null for a line that is only punctuation of the format. */
  readonly read: (line: string) => Reading | null;
  readonly longestNameWins?: boolean;
}

/** The share of lines that marks a format. A stray line must not change what all the names of a long list mean. */
const TELLING_SHARE = 0.1;
const AUTO_PROXY: Format = { name: 'AutoProxy', read: readAutoProxyLine };

const readExact = (line: string): Reading => readPlainLine(line, EXACT);
const readDomain = (line: string): Reading => readPlainLine(line, DOMAIN);

export function recognise(text: string, { lines, shapes }: Census): Format {
  const head = text.slice(0, HEAD_LENGTH);
  const tells = (count: number): boolean => count > 0 && count >= lines * TELLING_SHARE;
  const readAdblock = adblockReader(text);
  // Lists are often joined, so a line that shows its own format is read in that. The list's decides about the rest.
  const format = (name: string, readOther: (line: string) => Reading): Format => ({
    name,
    read: (line) => {
      if (ADBLOCK_LINE.test(line)) return readAdblock(line);
      if (HOSTS_LINE.test(line)) return readHostsLine(line);
      if (DNSMASQ_LINE.test(line)) return readDnsmasqLine(line);
      return CLASH_RULE.test(line) ? readClashRule(line) : readOther(line);
    },
  });

  if (/^[ \t\ufeff]*\[AutoProxy/im.test(head)) return AUTO_PROXY;
  if (/^[ \t]*\[(Adblock|uBlock)/im.test(head) || tells(shapes.adblock + shapes.cosmetic))
    return format('Adblock', readAdblock);
  if (tells(shapes.autoProxy)) return AUTO_PROXY;
  if (/^[{ \t"']*payload["']?\s*:/m.test(head) || shapes.yamlItem >= lines / 2)
    return { name: 'Clash', read: readPayloadLine };
  if (tells(shapes.clashRule) || tells(shapes.clashDomain)) return format('Clash', readClashDomain);
  if (tells(shapes.dnsmasq)) return { ...format('dnsmasq', () => [UNREADABLE]), longestNameWins: true };
  if (tells(shapes.hosts)) return format('hosts', readHostsName);
  // HaGeZi writes `*.a.test` for a domain with its subdomains, and says so at the top.
  if (/^# Syntax:.*wildcard/im.test(head))
    return format('wildcard domains', (line) => readDomain(line.replace(/^\*\./, '')));
  if (tells(shapes.items)) return format('profile items', readExact);
  if (tells(shapes.dotted)) return format('domain set', readExact);
  return format(shapes.network > lines / 2 ? 'networks' : 'domains', readDomain);
}
