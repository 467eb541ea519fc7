import { HEAD_LENGTH } from './decode.ts';
import { DOMAIN, EXACT, type Reading, UNREADABLE } from './entries.ts';
import { ADBLOCK_LINE, adblockReader, COSMETIC_RULE } from './formats/adblock.ts';
import { readAutoProxyLine } from './formats/autoproxy.ts';
import { CLASH_RULE, PAYLOAD_KEY, payloadItems, readClashDomain, readClashRule } from './formats/clash.ts';
import { DNSMASQ_LINE, readDnsmasqLine } from './formats/dnsmasq.ts';
import { HOSTS_LINE, readHostsLine } from './formats/hosts.ts';
import { readPlainLine } from './formats/plain.ts';
import { forEachLine } from './lines.ts';

export interface Format {
  readonly name: string;
  /** Null for a line that is only punctuation of the format. */
  readonly read: (line: string) => Reading | null;
}

/** What a line looks like. The first that fits counts. */
const SHAPES = {
  name: /^[\w-]+\.[\w.-]*[a-z]$/i,
  hosts: HOSTS_LINE,
  adblock: /^(\||@@)[^^$]*[$^]/,
  autoProxy: ADBLOCK_LINE,
  dnsmasq: DNSMASQ_LINE,
  clashRule: CLASH_RULE,
  payload: PAYLOAD_KEY,
  yamlItem: /^-\s/,
  clashDomain: /^\+\./,
  dotted: /^\.[\w.-]+$/,
  network: /^(\d[\d./ -]*|[\da-f]*:[\da-f:./ -]*)($|;[^.:*;]*$)/i,
  cosmetic: COSMETIC_RULE,
  items: /^[^/]*\*|;\s*[^\s;]/,
  other: /^/,
};
type Shape = keyof typeof SHAPES;
const SHAPE_LIST = Object.entries(SHAPES) as [Shape, RegExp][];

/** The share of lines that marks a format. A stray line must not change what all the names of a long list mean. */
const TELLING_SHARE = 0.1;
const SHAPE_LENGTH = 300;

function countShapes(text: string): Record<Shape, number> {
  const counts = Object.fromEntries(SHAPE_LIST.map(([shape]) => [shape, 0])) as Record<Shape, number>;
  forEachLine(text, (line) => {
    const start = line.slice(0, SHAPE_LENGTH);
    counts[SHAPE_LIST.find(([, pattern]) => pattern.test(start))![0]]++;
  });
  return counts;
}

function readPayloadLine(line: string): Reading | null {
  const items = payloadItems(line);
  if (items.length === 0) return null;
  return items.flatMap((item) => (CLASH_RULE.test(item) ? readClashRule(item) : readClashDomain(item)));
}

/** Lists are often joined, so a line that shows its own format is read in that. The format decides about the rest. */
export function recognise(text: string): Format {
  const head = text.slice(0, HEAD_LENGTH);
  const counts = countShapes(text);
  const lines = Object.values(counts).reduce((sum, count) => sum + count);
  const tells = (count: number): boolean => count > 0 && count >= lines * TELLING_SHARE;
  const readAdblock = adblockReader(text);
  const format = (name: string, readOther: (line: string) => Reading): Format => ({
    name,
    read: (line) => {
      if (ADBLOCK_LINE.test(line)) return readAdblock(line);
      if (HOSTS_LINE.test(line)) return readHostsLine(line);
      if (DNSMASQ_LINE.test(line)) return readDnsmasqLine(line);
      return CLASH_RULE.test(line) ? readClashRule(line) : readOther(line);
    },
  });
  const readExact = (line: string): Reading => readPlainLine(line, EXACT);

  if (/^[ \t\ufeff]*\[AutoProxy/im.test(head)) return { name: 'AutoProxy', read: readAutoProxyLine };
  if (/^[ \t]*\[(Adblock|uBlock)/im.test(head) || tells(counts.adblock + counts.cosmetic))
    return format('Adblock', readAdblock);
  if (tells(counts.autoProxy)) return { name: 'AutoProxy', read: readAutoProxyLine };
  if (counts.payload > 0 || counts.yamlItem > lines / 2) return { name: 'Clash', read: readPayloadLine };
  if (tells(counts.clashRule) || tells(counts.clashDomain)) return format('Clash', readClashDomain);
  if (tells(counts.dnsmasq)) return format('dnsmasq', () => [UNREADABLE]);
  if (tells(counts.hosts)) return format('hosts', (line) => (line.includes('.') ? readExact(line) : [UNREADABLE]));
  // HaGeZi and OISD write `*.a.test` for a domain with its subdomains, and say so at the top.
  if (/^# Syntax:.*wildcard/im.test(head)) {
    return format('wildcard domains', (line) => readPlainLine(line.replace(/^\*\./, ''), DOMAIN));
  }
  if (tells(counts.items)) return format('profile items', readExact);
  if (tells(counts.dotted)) return format('domain set', readExact);
  return format(counts.network > lines / 2 ? 'networks' : 'domains', (line) => readPlainLine(line, DOMAIN));
}
