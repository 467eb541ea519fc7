// What a person sees of a folder while looking for a program's file.

import { opendir, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { codeOf, CulvertError, messageOf } from '../errors.ts';

const MAX_ENTRIES = 20_000;
const ANY_EXECUTE_BIT = 0o111;
/** These are run by something else, and so need not be executable. */
const RUN_BY_OTHERS = /\.(exe|jar|py|[mc]?js|sh|pl|rb|php|lua|appimage)$/i;
const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such folder',
  ENOTDIR: 'it is not a folder',
  EACCES: 'you may not open it',
};

export interface FolderListing {
  readonly path: string;
  /** Null at the root. */
  readonly parent: string | null;
  /** Folders first. Other files than programs are left out. */
  readonly entries: readonly FolderEntry[];
  /** It has more than 20,000 entries, and only those are listed. */
  readonly cut: boolean;
}

export interface FolderEntry {
  readonly name: string;
  readonly path: string;
  readonly kind: 'folder' | 'program';
}

async function entryAt(folder: string, name: string): Promise<FolderEntry[]> {
  const path = join(folder, name);
  const stats = await stat(path).catch(() => null);
  if (stats?.isDirectory()) return [{ name, path, kind: name.endsWith('.app') ? 'program' : 'folder' }];
  const isProgram = stats?.isFile() && ((stats.mode & ANY_EXECUTE_BIT) !== 0 || RUN_BY_OTHERS.test(name));
  return isProgram ? [{ name, path, kind: 'program' }] : [];
}

async function namesIn(folder: string): Promise<string[]> {
  const names: string[] = [];
  try {
    for await (const { name } of await opendir(folder)) if (names.push(name) > MAX_ENTRIES) break;
  } catch (error) {
    const reason = REASONS[codeOf(error) ?? ''] ?? codeOf(error) ?? messageOf(error);
    throw new CulvertError('NOT_FOUND', `Cannot list ${JSON.stringify(folder)}: ${reason}.`);
  }
  return names;
}

/** `typed` is a whole path, or one from `~`. */
export async function listFolder(typed: string, home: string): Promise<FolderListing> {
  const spelled = typed.replace(/^~(?=\/|$)/, () => home);
  if (!isAbsolute(spelled)) throw new CulvertError('USAGE', "A folder's path begins with / or ~.");
  const path = resolve(spelled);
  const names = await namesIn(path);
  const entries = (await Promise.all(names.slice(0, MAX_ENTRIES).map((name) => entryAt(path, name)))).flat();
  const rank = ({ kind, name }: FolderEntry): number => Number(name.startsWith('.')) * 2 + Number(kind === 'program');
  entries.sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  return { path, parent: path === '/' ? null : dirname(path), entries, cut: names.length > MAX_ENTRIES };
}
