// What the dashboard remembers from one server to the next: a small file each, in the owner's state folder.

import { dirname, join } from 'node:path';
import { unlessFails } from '../errors.ts';
import { makeFolder, readRecord, recordText, removeFile, replaceFile } from '../profile/store-files.ts';
import { culvertFolders } from './folders.ts';
import { asOwner } from './identity.ts';

const MAX_LENGTH = 500;

export type NoteName = 'kill-switch' | 'last-failure' | 'desktop-entry';

const pathOf = (name: NoteName): string => join(culvertFolders().state, 'dashboard', `${name}.json`);

/** One that cannot be read counts as missing. */
export function readNote(name: NoteName): string | null {
  return unlessFails(() => asOwner(() => readRecord(pathOf(name), 'text', 'remove it'))) ?? null;
}

/** Null removes it. */
export function writeNote(name: NoteName, text: string | null): void {
  const path = pathOf(name);
  asOwner(() => {
    if (text === null) return removeFile(path);
    makeFolder(dirname(path));
    replaceFile(path, recordText('text', text.slice(0, MAX_LENGTH)));
  });
}
