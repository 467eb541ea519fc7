import { foldName, MAX_NAME_LENGTH } from '../../profile/host.ts';
import { parseHostItem } from '../../profile/lists/hosts.ts';
import { isMask } from '../../profile/lists/items.ts';
import { Rank, Reach } from './compiled.ts';
import { ANY_LABEL } from './mask-table.ts';
import { FIRST_IPV6, type RankedRange } from './range-table.ts';

export type Entry =
  | { readonly kind: 'name'; readonly name: string; readonly reaches: readonly Reach[]; readonly rank: Rank }
  | { readonly kind: 'mask'; readonly mask: string; readonly rank: Rank }
  | ({ readonly kind: 'range' } & RankedRange);

/** What a line says: its entries, and for whatever is passed over a reason that continues "Line 7 …". */
export type Reading = readonly (Entry | string)[];

export const EXACT = [Reach.name];
export const SUBDOMAINS = [Reach.below];
export const DOMAIN = [Reach.name, Reach.below];

export const UNREADABLE = 'is not a host name, address or rule';
export const EVERYTHING = 'would match nearly everything';
export const HAS_PATH = 'is about a path or a port, not a whole host';

/** As AdGuard Home, which refuses shorter patterns. */
const MIN_KEYWORD_LENGTH = 3;
const LAST_IPV4 = 2n ** 32n - 1n;
const LAST_IPV6 = 2n * FIRST_IPV6 - 1n;
/** Nearly every name of a list is like this, and needs no more thought. */
const FOLDED_NAME = /^([a-z\d_-]+\.)+[a-z]+$/;

/** Null unless the text is an address, a network or a range. */
export function addressEntry(text: string, rank: Rank = Rank.listed): Reading | null {
  if (!/^(\d[\d./\s\u2010-\u2015-]*$|\[?[\da-f]*:)/i.test(text)) return null;
  const item = parseHostItem(text);
  if (item.kind === 'invalid') return ['is a reversed range'];
  if (item.kind !== 'range') return null;
  const { first, last } = item;
  const isWholeFamily = (first === 0n && last === LAST_IPV4) || (first === FIRST_IPV6 && last === LAST_IPV6);
  return [isWholeFamily ? EVERYTHING : { kind: 'range', first, last, rank }];
}

function maskEntry(mask: string, rank: Rank): Entry | string {
  if (mask.length > MAX_NAME_LENGTH || /[^\w.*?+-]|^\.|\.\.|\.$/.test(mask)) return UNREADABLE;
  const isKeyword = mask.startsWith('*') && mask.endsWith('*');
  const literals = mask.replace(/[*?+]/g, '');
  const isTooWide = !/\w/.test(literals) || (isKeyword && literals.length < MIN_KEYWORD_LENGTH);
  return isTooWide ? EVERYTHING : { kind: 'mask', mask, rank };
}

function maskEntries(mask: string, reaches: readonly Reach[], rank: Rank): Reading {
  const masks = reaches.map((reach) => (reach === Reach.name ? mask : `*.${mask}`));
  // A leading star covers the subdomains already.
  const needed = mask.startsWith('*') ? masks.slice(0, 1) : masks;
  const entries = needed.map((each) => maskEntry(each.replace(/\*+/g, '*'), rank));
  const fault = entries.find((entry) => typeof entry === 'string');
  return fault ? [fault] : entries;
}

/** A name with no wildcard, or an address. */
export function hostEntry(text: string, reaches: readonly Reach[], rank: Rank = Rank.listed): Reading {
  if (text.length > MAX_NAME_LENGTH + 1) return [UNREADABLE];
  if (text.length <= MAX_NAME_LENGTH && FOLDED_NAME.test(text)) return [{ kind: 'name', name: text, reaches, rank }];
  const address = addressEntry(text, rank);
  if (address) return address;
  const name = foldName(text);
  const isName = name.length <= MAX_NAME_LENGTH && /^[\w-]+(\.[\w-]+)*$/.test(name) && /[a-z]/.test(name);
  return [isName ? { kind: 'name', name, reaches, rank } : UNREADABLE];
}

/** The same, with the wildcards of a profile's masks. */
export function patternEntry(text: string, reaches: readonly Reach[], rank: Rank = Rank.listed): Reading {
  if (!isMask(text)) return hostEntry(text, reaches, rank);
  if (text.startsWith('*.') && !isMask(text.slice(2)) && /[^\d.]/.test(text.slice(2))) {
    return text.includes(':') ? [UNREADABLE] : hostEntry(text.slice(2), SUBDOMAINS, rank);
  }
  if (text.length > MAX_NAME_LENGTH || text.includes(ANY_LABEL)) return [UNREADABLE];
  const labels = text.split('.');
  if (labels.some((label) => isMask(label) && /[^ -~]/.test(label)))
    return ['has a wildcard in a label that is not ASCII'];
  return maskEntries(foldName(text), reaches, rank);
}

/** A name in which each `*` is one whole label. */
export function labelPatternEntry(text: string, reaches: readonly Reach[]): Reading {
  if (text.length > MAX_NAME_LENGTH || /[?+]|[^.]\*|\*[^.]/.test(text)) return [UNREADABLE];
  return maskEntries(foldName(text).replaceAll('*', ANY_LABEL), reaches, Rank.listed);
}
