import { parseHostItem } from '../../../profile/lists/hosts.ts';
import { isMask, MAX_ITEM_LENGTH, unquote } from '../../../profile/lists/items.ts';
import type { Reach } from '../compiled.ts';
import {
  addressEntry,
  DOMAIN,
  EXACT,
  HAS_PATH,
  hostEntry,
  patternEntry,
  type Reading,
  UNREADABLE,
} from '../entries.ts';
import { itemsOf } from '../lines.ts';

/** `10.1.*` and `2001:db8:*` as networks. */
function networkOf(mask: string): string | null {
  const octets = /^((?:\d+\.){1,3})\*(\.\*){0,2}$/.exec(mask)?.[1]?.split('.').slice(0, -1);
  if (octets) return `${[...octets, 0, 0, 0].slice(0, 4).join('.')}/${8 * octets.length}`;
  const groups = /^((?:[\da-f]{1,4}:){1,7})\*$/.exec(mask)?.[1];
  return groups ? `${groups}:/${16 * (groups.split(':').length - 1)}` : null;
}

function readMask(text: string): Reading {
  const item = /[g-z]/i.test(text) ? null : parseHostItem(text);
  if (item?.kind !== 'mask' || !item.addresses) return patternEntry(text, EXACT);
  const network = networkOf(item.mask);
  if (network) return addressEntry(network) ?? [UNREADABLE];
  return item.names ? patternEntry(text, EXACT) : ['is an address mask that is not one network'];
}

function readItem(typed: string, reaches: readonly Reach[]): Reading {
  if (typed.length > MAX_ITEM_LENGTH) return [UNREADABLE];
  const item = /[^\w.*-]/.test(typed) ? unquote(typed.trim()) : typed;
  if (/^\+?\./.test(item)) return hostEntry(item.slice(item.indexOf('.') + 1), DOMAIN);
  if (/^(\w+:\/\/|[\w.-]+\.[a-z]+[/:])/i.test(item)) return [HAS_PATH];
  if (isMask(item)) return readMask(item);
  // A title or an error message must not become a whole top-level domain.
  if (reaches !== EXACT && /^[^\s.:]+\.?$/.test(item))
    return ['is a single word (for a top-level domain, put a dot before it)'];
  return hostEntry(item, reaches);
}

/** The items of a profile's host list, except that a name has the given reach, and that `.a.test` is a whole domain. */
export function readPlainLine(line: string, reaches: readonly Reach[]): Reading {
  if (!line.includes(';')) return readItem(line, reaches);
  const items = itemsOf(line, /[^;\s][^;]*/g);
  // Lists of networks, such as Spamhaus's, put a remark after a semicolon.
  const hasRemark = items.length === 2 && /\/\d+ $/.test(items[0]!.slice(-6)) && !/[.:*]/.test(items[1]!);
  return items.slice(0, hasRemark ? 1 : undefined).flatMap((item) => readItem(item, reaches));
}
