import { printable } from '../monitor/text.ts';
import { proxyAddress } from '../profile/describe.ts';
import { formatAction } from '../profile/edits/find.ts';
import { splitList } from '../profile/lists/items.ts';
import type { Action, Profile } from '../profile/model.ts';
import { aimSuggestions } from '../suggestions.ts';
import { wantsColour } from './terminal.ts';

const MAX_LIST_WIDTH = 36;
const WIDE = /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}]/gu;

interface Audience {
  /** Standard output is then for JSON alone. */
  readonly json?: boolean;
  /** The one that the command works on, if it is not the active one. */
  readonly profile?: string;
}

let audience: Audience = {};

/** Holds for all that is printed from now on. */
export function address(change: Audience): void {
  audience = { ...audience, ...change };
}

export function wantsJson(): boolean {
  return audience.json === true;
}

export function aimed(message: string): string {
  return aimSuggestions(message, audience.profile);
}

/** For people. */
export function say(line: string): void {
  if (!wantsJson()) process.stdout.write(`${printable(aimed(line))}\n`);
}

/** What the command has done, for programs. */
export function result(value: unknown): void {
  if (wantsJson()) printJson(value);
}

export function countProxies(count: number): string {
  return `${count} ${count === 1 ? 'proxy' : 'proxies'}`;
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
}

function widthOf(text: string): number {
  return [...text.replace(/\p{M}/gu, '').replace(WIDE, '  ')].length;
}

export function printTable(heading: readonly string[], rows: readonly (readonly string[])[]): void {
  process.stdout.write(formatTable(heading, rows));
}

export function formatTable(heading: readonly string[], rows: readonly (readonly string[])[]): string {
  const cells = [heading, ...rows].map((row) => row.map(printable));
  const widths = heading.map((_, column) => cells.reduce((most, row) => Math.max(most, widthOf(row[column]!)), 0));
  const pad = (cell: string, column: number): string => cell + ' '.repeat(widths[column]! - widthOf(cell));
  const [title, ...lines] = cells.map((row) => row.map(pad).join('  ').trimEnd());
  return [wantsColour(process.stdout) ? `\x1b[1m${title}\x1b[0m` : title, ...lines, ''].join('\n');
}

/** As many items as fit a column, and a count of the rest. */
export function summariseList(list: string): string {
  const items = splitList(list);
  let shown = 1;
  while (shown < items.length && items.slice(0, shown + 1).join('; ').length <= MAX_LIST_WIDTH) shown++;
  const text = items.slice(0, shown).join('; ');
  const cut = text.length > MAX_LIST_WIDTH ? `${text.slice(0, MAX_LIST_WIDTH)}…` : text;
  return shown < items.length ? `${cut} (+${items.length - shown})` : cut;
}

/** As it is typed, with the name of what it points at. */
export function describeAction({ proxies, chains }: Profile, action: Action): string {
  if (!('id' in action)) return action.kind;
  const proxy = proxies.find(({ id }) => id === action.id);
  const chain = chains.find(({ id }) => id === action.id);
  const name = action.kind === 'chain' ? chain?.name : proxy && (proxy.label ?? proxyAddress(proxy));
  return `${formatAction(action)} (${name ?? 'missing'})`;
}
