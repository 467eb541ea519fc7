import { type Junk, MAX_ITEM_LENGTH, TOO_LONG, unquote } from './items.ts';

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

export function parseAppItem(item: string): AppItem {
  if (item.length > MAX_ITEM_LENGTH) return TOO_LONG;
  const text = foldProgram(unquote(item)).replace(/\.app\/$/, '.app');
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
