// Programs as items of a rule's list.

import { foldProgram } from '../../../profile/lists/apps.ts';
import { splitList, unquote } from '../../../profile/lists/items.ts';

const keyOf = (item: string): string => foldProgram(unquote(item));

/** A pattern as one item of a list, whatever it holds: `?` stands in for what a list cannot. */
export function patternAsItem(pattern: string): string {
  const text = pattern.replace(/["“”„\p{Cc}\p{Zl}\p{Zp}]/gu, '?');
  return /[;,]/.test(text) ? `"${text}"` : text;
}

/** Likewise for a name, in which a star is no wildcard. */
export function asItem(name: string): string {
  return patternAsItem(name.replaceAll('*', '?'));
}

/** A test of whether an item is one of `items`, however it is spelled. */
export function among(items: readonly string[]): (item: string) => boolean {
  const keys = new Set(items.map(keyOf));
  return (item) => keys.has(keyOf(item));
}

export function withItem(list: string, item: string): string {
  return among(splitList(list))(item) ? list : [list.replace(/[;\s]+$/, ''), item].filter(Boolean).join('; ');
}

export function withoutItem(list: string, item: string): string {
  return splitList(list)
    .filter((each) => keyOf(each) !== keyOf(item))
    .join('; ');
}
