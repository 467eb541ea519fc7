import { CulvertError } from '../../errors.ts';
import { quote } from '../describe.ts';
import { parseAppItem } from '../lists/apps.ts';
import { parseHostItem } from '../lists/hosts.ts';
import { splitList } from '../lists/items.ts';
import { parsePortItem } from '../lists/ports.ts';

const MAX_TEXT_LENGTH = 1024;
const MAX_ENUMERATED = 20;

/** Control characters, and the code points that XML cannot hold. */
const UNSTORABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\ufffe\uffff]/u;

const ITEM_PARSERS = { apps: parseAppItem, hosts: parseHostItem, ports: parsePortItem };
export type ListKind = keyof typeof ITEM_PARSERS;

export function refuse(message: string): never {
  throw new CulvertError('USAGE', message);
}

export function enumerate(items: readonly (string | number)[], limit = MAX_ENUMERATED): string {
  const more = items.length - limit;
  return items.slice(0, limit).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Leaves out the fields that are undefined, so that spreading the result changes only what was given. */
export function given<T extends object>(fields: T): Partial<T> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<T>;
}

export function checkStorable(what: string, text: string): void {
  if (UNSTORABLE.test(text)) refuse(`The ${what} holds a control character; remove it.`);
}

/** One line of text, trimmed as it will be when the file is read. */
export function checkedText(what: string, text: string): string {
  if (text.length > MAX_TEXT_LENGTH) refuse(`The ${what} is longer than ${MAX_TEXT_LENGTH} characters; shorten it.`);
  checkStorable(what, text);
  return text.trim();
}

export function checkedName(text: string): string {
  return checkedText('name', text) || refuse('The name is empty; give one.');
}

function itemProblem(kind: ListKind, item: string): string | null {
  if (item.includes(',') && !/^["“”„].*["“”]$/.test(item)) {
    return 'holds a comma; separate items with semicolons, or put the name in double quotes';
  }
  const parsed = ITEM_PARSERS[kind](item);
  if (parsed.kind === 'junk') return `${parsed.reason}; correct it or leave it out`;
  return parsed.kind === 'invalid' ? parsed.reason : null;
}

/** No host or port holds a comma, so there it can only separate. A program's name may hold one. */
function withoutCommas(list: string, known: ReadonlySet<string>): string {
  const isSeveral = (item: string): boolean => item.includes(',') && !known.has(item);
  const items = splitList(list);
  if (!items.some(isSeveral)) return list;
  return items.flatMap((item) => (isSeveral(item) ? splitList(item.replaceAll(',', ';')) : [item])).join('; ') || ';';
}

/** A list as typed. Junk that `before` already held is let through, so that an imported list can still be edited. */
export function checkedList(kind: ListKind, typed: string, before = ''): string {
  if (typed === before) return typed;
  const known = new Set(splitList(before));
  const list = kind === 'apps' ? typed : withoutCommas(typed, known);
  if (/^(any)?$/i.test(list.trim())) return '';
  checkStorable(`list of ${kind}`, list.replace(/[\t\r\n]/g, ''));
  const items = splitList(list);
  if (items.length === 0) refuse(`The list of ${kind} has no items; give some, or write "any".`);
  for (const item of items) {
    const problem = known.has(item) ? null : itemProblem(kind, item);
    if (problem) refuse(`In the list of ${kind}, ${quote(item)} ${problem}.`);
  }
  return list.replace(/\r\n?/g, '\n');
}
