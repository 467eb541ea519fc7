import { word } from './profile-shapes.ts';

export const LIST_ITEMS = 500_000;

export interface ListShape {
  readonly name: string;
  readonly header: string;
  line(index: number): string;
  /** A host that the line of the same index lists. */
  hit(index: number): string;
}

const name = (index: number): string => `ads${index % 97}.${word(index)}.example`;
const subdomain = (index: number): string => `www.${name(index)}`;
const subnet = (index: number): string => `${11 + (index >> 15)}.${(index >> 7) & 255}.${(index & 127) * 2}`;

/** One line in a hundred is a mask, and one an exception. */
function adblockLine(index: number): string {
  if (index % 100 === 1) return `||ads*.${word(index)}.example^`;
  return index % 100 === 2 ? `@@||ok.${name(index - 2)}^` : `||${name(index)}^`;
}

export const LIST_SHAPES: readonly ListShape[] = [
  { name: 'hosts', header: '# Hosts', line: (n) => `0.0.0.0 ${name(n)}`, hit: name },
  { name: 'domains', header: '# Domains', line: name, hit: subdomain },
  { name: 'Adblock', header: '! Adblock', line: adblockLine, hit: (n) => subdomain(n % 100 === 2 ? n - 2 : n) },
  { name: 'Clash', header: 'payload:', line: (n) => `  - DOMAIN-SUFFIX,${name(n)}`, hit: subdomain },
  { name: 'dnsmasq', header: '# dnsmasq', line: (n) => `server=/${name(n)}/192.0.2.53`, hit: subdomain },
  { name: 'networks', header: '# Networks', line: (n) => `${subnet(n)}.0/24`, hit: (n) => `${subnet(n)}.7` },
];
