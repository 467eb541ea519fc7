import { Reach } from '../compiled.ts';
import {
  addressEntry,
  DOMAIN,
  EXACT,
  hostEntry,
  labelPatternEntry,
  patternEntry,
  type Reading,
  SUBDOMAINS,
  UNREADABLE,
} from '../entries.ts';
import { itemsOf } from '../lines.ts';
import { regexEntries } from './regex.ts';

export const CLASH_RULE = /^([A-Z][A-Z\d-]{1,24}|(domain|host|ip6?-cidr)[a-z6-]{0,12})[ \t]*,/;
export const PAYLOAD_KEY = /^\{?\s*["']?(payload|rules)["']?\s*:/;

const FLOW_ITEM = /"[^"]*"|'[^']*'|[^,[\]{}\s][^,[\]{}]*/g;

const readNetwork = (value: string): Reading => addressEntry(value) ?? [UNREADABLE];

const RULE_TYPES = new Map<string, (value: string) => Reading>([
  ['DOMAIN', (value) => hostEntry(value, EXACT)],
  ['DOMAIN-SUFFIX', (value) => hostEntry(value.replace(/^\./, ''), DOMAIN)],
  ['DOMAIN-KEYWORD', (value) => (/[*?]/.test(value) ? [UNREADABLE] : patternEntry(`*${value}*`, EXACT))],
  ['DOMAIN-WILDCARD', (value) => patternEntry(value, EXACT)],
  ['DOMAIN-REGEX', (value) => regexEntries(value)],
  ['IP-CIDR', readNetwork],
  ['IP-CIDR6', readNetwork],
  ['IP6-CIDR', readNetwork],
]);

/** A classical rule of Clash or Surge, or Quantumult's with HOST for DOMAIN. A policy after the value is ignored. */
export function readClashRule(line: string): Reading {
  const [, type = '', value = '', options = ''] = /^([^,\s]*)\s*,([^,]*)(.*)/s.exec(line) ?? [];
  const read = RULE_TYPES.get(type) ?? RULE_TYPES.get(type.toUpperCase().replace(/^HOST/, 'DOMAIN'));
  return read && !/,\s*src\b/.test(options) ? read(value.trim()) : ['is a kind of rule that does not list hosts'];
}

/** Clash's wildcards: `+.` is a domain and its subdomains, `.` only the subdomains, and `*` one label. */
export function readClashDomain(item: string): Reading {
  const prefix = /^\+?\./.exec(item)?.[0] ?? '';
  const reaches = prefix === '' ? EXACT : prefix === '.' ? SUBDOMAINS : DOMAIN;
  const name = item.slice(prefix.length);
  if (!name.includes('*')) return hostEntry(name, reaches);
  const isChildren = item.startsWith('*.') && item.lastIndexOf('*') === 0;
  return isChildren ? hostEntry(item.slice(2), [Reach.children]) : labelPatternEntry(name, reaches);
}

function unquoted(scalar: string): string {
  const text = scalar.trim();
  if (!/^["']/.test(text) || text.at(-1) !== text[0]) return text;
  return text[0] === '"' ? text.slice(1, -1).replaceAll('\\\\', '\\') : text.slice(1, -1);
}

/**
 * The strings on one line of a `payload`, in block or flow style. A YAML library would build a tree of the whole file,
 * which is too slow and too large for half a million items, and would refuse them all for one bad line.
 */
function payloadItems(line: string): string[] {
  if (/^-\s/.test(line)) return [unquoted(line.slice(2))];
  return itemsOf(line.replace(PAYLOAD_KEY, ''), FLOW_ITEM).map(unquoted);
}

function readItem(item: string): Reading {
  return CLASH_RULE.test(item) ? readClashRule(item) : readClashDomain(item);
}

/** Null for a line that holds only the key or a bracket. */
export function readPayloadLine(line: string): Reading | null {
  const items = payloadItems(line);
  if (items.length === 0) return null;
  return items.length === 1 ? readItem(items[0]!) : items.flatMap(readItem);
}
