export const MAX_ITEM_LENGTH = 1024;

/** An item that can never match. It still counts as an item, so that its list does not become "Any". */
export interface Junk {
  readonly kind: 'junk';
  readonly reason: string;
}

/** An item that makes the profile invalid. */
export interface Invalid {
  readonly kind: 'invalid';
  readonly reason: string;
}

export const TOO_LONG: Junk = { kind: 'junk', reason: `is longer than ${MAX_ITEM_LENGTH} characters` };
export const REVERSED: Invalid = { kind: 'invalid', reason: 'is a reversed range; put the lower end first' };

/** A hyphen, or the dash that a word processor makes of one. */
export const RANGE_DASH = /[-\u2010-\u2015\u2212]/;

const ITEM = /["“”„][^"“”„\r\n]*["“”](?=[ \t]*(?:[;\r\n]|$))|[^;\s][^;\r\n]*/g;

/** Splits at semicolons and line ends, except inside a quoted item. No items at all means "Any". */
export function splitList(list: string): string[] {
  return (list.match(ITEM) ?? []).map((item) => item.trim());
}

/** Also drops a quote that lacks its partner, and the invisible marks that come with pasted text. */
export function unquote(item: string): string {
  return item
    .replace(/[\u200b\u200e\u200f\u202a-\u202e\ufeff]/g, '')
    .replace(/^["“”„]|["“”]$/g, '')
    .replace(/^['‘](.*)['’]$/, '$1')
    .trim();
}

export function isMask(text: string): boolean {
  return text.includes('*') || text.includes('?');
}
