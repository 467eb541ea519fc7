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
export const PAYLOAD_KEY = /^\{?\s*["']?payload["']?\s*:/;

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
  const [type = '', value = '', ...options] = line.split(',', 5).map((field) => field.trim());
  const read = RULE_TYPES.get(type.toUpperCase().replace(/^HOST/, 'DOMAIN'));
  return read && !options.includes('src') ? read(value) : ['is a kind of rule that does not list hosts'];
}

/** Clash's wildcards: `+.` is a domain and its subdomains, `.` only the subdomains, and `*` one label. */
export function readClashDomain(item: string): Reading {
  const prefix = /^\+?\./.exec(item)?.[0] ?? '';
  const reaches = prefix === '' ? EXACT : prefix === '.' ? SUBDOMAINS : DOMAIN;
  const name = item.slice(prefix.length);
  if (!name.includes('*')) return hostEntry(name, reaches);
  const isChildren = item.lastIndexOf('*') === 0 && /^\*\.[^:]*[^\d.:][^:]*$/.test(item.slice(0, 300));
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
export function payloadItems(line: string): string[] {
  if (/^-\s/.test(line)) return [unquoted(line.slice(2))];
  // With the separator captured, the quoted strings stay whole among the parts.
  const parts = itemsOf(line.replace(PAYLOAD_KEY, ''), /("[^"]*"|'[^']*')|[,[\]{}]/);
  return parts.map((part) => unquoted(part ?? '')).filter((item) => item !== '');
}
