// The last good copies of lists and PAC files: a line of JSON, then the bytes as they came.

import { createHash } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, CulvertError, unlessFails } from '../errors.ts';
import { releaseBlocks } from '../memory-blocks.ts';
import { describeSource, pathOfSource } from '../profile/source.ts';
import { makeFolder, removeFile, replaceFile } from '../profile/store-files.ts';
import { stampOf } from './file-watch.ts';
import type { Folders } from './folders.ts';

const VERSION = 1;
const MAX_HEAD_BYTES = 32 * 1024;

export interface Edition {
  readonly bytes: Uint8Array;
  /** When it was got from its source, in milliseconds since 1970. */
  readonly fetchedAt: number;
}

/** An edition, and the `stampOf` of the file that it was read from. */
export interface Reading extends Edition {
  readonly stamp: string;
}

interface Head {
  readonly version: number;
  readonly source: string;
  readonly fetchedAt: number;
  readonly length: number;
}

const READ_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'is not there',
  ENOTDIR: 'is not there',
  EACCES: 'cannot be read: permission denied',
};

/** The message continues "The list …". */
function refuse(clause: string): never {
  throw new CulvertError('STORAGE_FAILED', clause);
}

export function copyPath({ state }: Folders, source: string): string {
  return join(state, 'copies', createHash('sha256').update(source).digest('hex').slice(0, 32));
}

function readWhole(path: string, maxBytes: number): Buffer {
  try {
    const stats = statSync(path);
    // Reading a pipe could take for ever.
    if (!stats.isFile()) refuse('is not a regular file');
    return stats.size > maxBytes ? refuse(`is larger than ${Math.floor(maxBytes / 2 ** 20)} MiB`) : readFileSync(path);
  } catch (error) {
    if (error instanceof CulvertError) throw error;
    return refuse(READ_PROBLEMS[codeOf(error) ?? ''] ?? `cannot be read: ${codeOf(error)}`);
  }
}

/** For a file URL. Null if the file still has the stamp `known`. */
export function readOriginal(source: string, maxBytes: number, known: string | null): Reading | null {
  const path = pathOfSource(source)!;
  const stamp = stampOf([path]);
  if (stamp === known) return null;
  const bytes = readWhole(path, maxBytes);
  if (stampOf([path]) !== stamp) refuse('was being written while it was read');
  return { bytes, fetchedAt: Date.now(), stamp };
}

/** Null if there is none, or it still has the stamp `known`. */
export function readCopy(folders: Folders, source: string, maxBytes: number, known: string | null): Reading | null {
  const path = copyPath(folders, source);
  const stamp = stampOf([path]);
  if (stamp === known || !existsSync(path)) return null;
  const whole = readWhole(path, MAX_HEAD_BYTES + maxBytes);
  const start = whole.subarray(0, MAX_HEAD_BYTES).indexOf('\n') + 1;
  const head = Object(unlessFails(() => JSON.parse(whole.toString('utf8', 0, start)))) as Head;
  if (Number.isInteger(head.version) && head.version > VERSION) refuse('has a copy from a later release of Culvert');
  const isDated = typeof head.fetchedAt === 'number' && !Number.isNaN(new Date(head.fetchedAt).getTime());
  const isWhole = head.version === VERSION && head.length === whole.length - start && isDated;
  return isWhole ? { bytes: whole.subarray(start), fetchedAt: head.fetchedAt, stamp } : refuse('has a damaged copy');
}

/** Takes the bytes over, and gives the copy's stamp. */
export function keepCopy(folders: Folders, source: string, { bytes, fetchedAt }: Edition): string {
  const path = copyPath(folders, source);
  const head: Head = { version: VERSION, source: describeSource(source), fetchedAt, length: bytes.length };
  // A file is read at every start, and has seldom changed.
  const old = pathOfSource(source) && unlessFails(() => readCopy(folders, source, bytes.length, null));
  const whole =
    old && Buffer.compare(old.bytes, bytes) === 0
      ? null
      : Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), bytes]);
  try {
    makeFolder(dirname(path));
    if (whole) replaceFile(path, whole);
    return stampOf([path]);
  } finally {
    releaseBlocks([bytes, old, whole]);
  }
}

export function removeCopy(folders: Folders, source: string): void {
  removeFile(copyPath(folders, source));
}
