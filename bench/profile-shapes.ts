import { createHash } from 'node:crypto';

export interface Shape {
  readonly name: string;
  readonly items: number;
  /** Items in one rule. */
  readonly perRule: number;
  item(index: number): string;
  /** A host that the item of the same index matches. */
  hit(index: number): string;
}

export function word(index: number): string {
  const bytes = createHash('md5').update(String(index)).digest();
  return String.fromCharCode(...bytes.subarray(1, 7 + (bytes[0]! % 6)).map((byte) => 97 + (byte % 26)));
}

const subnet = (index: number): string => `${11 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;
const letters = (index: number): string[] => [...index.toString(2).padStart(18, '0')].map((bit) => 'ab'[+bit]!);

const words = {
  items: 20_000,
  item: (index: number) => `*${word(index)}*`,
  hit: (index: number) => `cdn.${word(index)}.example`,
};

export const SHAPES: readonly Shape[] = [
  { name: '*word* masks', perRule: 5000, ...words },
  { name: '*word* masks, 10 a rule', perRule: 10, ...words },
  {
    name: 'hosts and ranges',
    items: 15_000,
    perRule: 5000,
    item: (n) => [`${word(n)}.example`, `*.${word(n)}.example`, `${subnet(n)}.0-${subnet(n)}.99`][n % 3]!,
    hit: (n) => [`${word(n)}.example`, `www.${word(n)}.example`, `${subnet(n)}.7`][n % 3]!,
  },
  {
    name: '*a*b*a… masks',
    items: 20_000,
    perRule: 5000,
    item: (index) => `*${letters(index).join('*')}*`,
    hit: (index) => `${letters(index).join('')}.example`,
  },
];
