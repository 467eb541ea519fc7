import { isMask, type Junk, MAX_ITEM_LENGTH, splitList, TOO_LONG, unquote } from './items.ts';

export type AppItem =
  | { readonly kind: 'any' }
  | { readonly kind: 'pid'; readonly pid: number }
  | { readonly kind: 'name'; readonly masks: readonly string[] }
  | { readonly kind: 'path'; readonly masks: readonly string[] }
  | Junk;

/** macOS gives file names decomposed, and pasted text brings no-break spaces. */
export function foldProgram(text: string): string {
  return text.normalize('NFC').toLowerCase().replaceAll('\\', '/').replaceAll('\u00a0', ' ');
}

export function withoutEnding(folded: string): string {
  return folded.replace(/(?<=.)\.(exe|app)$/, '');
}

/** In Proxifier only the file's name counts. A mask for all of a folder's files stays a path. */
function withoutWindowsFolder(text: string): string {
  const [, name = ''] = /^(?:[a-z]:|%\w+%|\/)\/(?:.*\/)?([^/]+)$/i.exec(text.replaceAll('\\', '/')) ?? [];
  return /[^*?.]/.test(withoutEnding(name)) ? name : text;
}

/** The names and paths of a list that are no masks, as they are written. */
export function plainAppItems(list: string): string[] {
  const isPlain = (item: string): boolean => ['name', 'path'].includes(parseAppItem(item).kind);
  return splitList(list)
    .filter(isPlain)
    .map((item) => withoutWindowsFolder(unquote(item)))
    .filter((item) => !isMask(item));
}

export function parseAppItem(item: string): AppItem {
  if (item.length > MAX_ITEM_LENGTH) return TOO_LONG;
  const text = withoutWindowsFolder(foldProgram(unquote(item))).replace(/\.app\/$/, '.app');
  if (text === '') return { kind: 'junk', reason: 'is empty' };
  if (/^\*+$/.test(text)) return { kind: 'any' };
  const pid = /^pid\s*=\s*(\d+)$/.exec(text);
  if (pid) return { kind: 'pid', pid: Number(pid[1]) };
  const mask = withoutEnding(text);
  // `chrome.*` stands for `chrome.exe`, whose ending is optional.
  if (!text.includes('/')) return { kind: 'name', masks: /.\.\*$/.test(mask) ? [mask, mask.slice(0, -2)] : [mask] };
  // A bundle is a folder: its path stands for the programs inside.
  return { kind: 'path', masks: text.endsWith('.app') ? [mask, `${text}/*`] : [mask] };
}
