import { parsePort } from '../host.ts';
import { type Invalid, RANGE_DASH, REVERSED, unquote } from './items.ts';

export type PortItem = { readonly kind: 'range'; readonly first: number; readonly last: number } | Invalid;

export function parsePortItem(item: string): PortItem {
  const text = unquote(item);
  if (text === '*') return { kind: 'range', first: 1, last: 65535 };
  const ends = text.split(RANGE_DASH, 3).map((end) => parsePort(end.trim()));
  const [first, last = first] = ends;
  if (!first || !last || ends.length > 2) {
    return { kind: 'invalid', reason: 'is not a port; use numbers from 1 to 65535, as in 80; 443; 8000-9000' };
  }
  return first <= last ? { kind: 'range', first, last } : REVERSED;
}
