// The store's file operations. All are synchronous, so that they can run with the owner's rights.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import { oneLine } from './describe.ts';

export type AsOwner = <Result>(action: () => Result extends PromiseLike<unknown> ? never : Result) => Result;

export const MAX_PROFILE_BYTES = 16 * 1024 * 1024;

const MAX_RECORD_BYTES = 4096;
const RECORD_VERSION = 1;
const CHUNK_BYTES = 64 * 1024;
const DRAFT_NAME = /^\.culvert-[0-9a-f]{16}\.tmp$/;

const READ_PROBLEMS: Readonly<Record<string, string>> = {
  EISDIR: 'it is a folder; name a .ppx file',
  EACCES: 'permission denied; make it readable',
};

const STORAGE_PROBLEMS: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full; free some space',
  EDQUOT: 'the disk quota is used up; free some space',
  EACCES: 'permission denied; check the rights on it and its folder',
  EROFS: 'the disk is read-only; choose another place',
  ENOENT: 'its folder does not exist; check the path',
  EISDIR: 'it is a folder; name a file',
};

function isMissing(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
}

/** Turns a system error from `work` into "Cannot VERB PATH: cause; remedy." */
export function attempt<Result>(verb: string, path: string, work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    if (cause instanceof CulvertError) throw cause;
    const problem = STORAGE_PROBLEMS[codeOf(cause) ?? ''] ?? `${codeOf(cause) ?? messageOf(cause)}; check the path`;
    throw new CulvertError('STORAGE_FAILED', oneLine(`Cannot ${verb} ${path}: ${problem}.`), { cause });
  }
}

function withFile<Result>(path: string, flags: string, use: (descriptor: number) => Result): Result {
  const descriptor = fs.openSync(path, flags, 0o600);
  try {
    return use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Stops just past the limit. A pipe or a device has no size to ask for. */
function readBounded(path: string, limit: number): Buffer {
  return withFile(path, 'r', (descriptor) => {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = fs.readSync(descriptor, chunk);
      if (length === 0) break;
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return Buffer.concat(chunks);
  });
}

export function readProfileBytes(path: string): Buffer {
  try {
    return readBounded(path, MAX_PROFILE_BYTES);
  } catch (error) {
    if (isMissing(error)) {
      throw new CulvertError('PROFILE_NOT_FOUND', `There is no profile ${oneLine(path)}; check the path.`);
    }
    const code = codeOf(error) ?? 'an unknown error';
    const problem = READ_PROBLEMS[code] ?? `${code}; check the file`;
    throw new CulvertError('PROFILE_INVALID', `Cannot read ${oneLine(path)}: ${problem}.`, { cause: error });
  }
}

/** True also for a link to nothing. A folder that cannot be searched is an error, not an absence. */
export function exists(path: string): boolean {
  return attempt('read', path, () => {
    try {
      return Boolean(fs.lstatSync(path));
    } catch (error) {
      if (isMissing(error)) return false;
      throw error;
    }
  });
}

/** Whether the nearest folder on the way to a missing `path` takes new entries. */
export function canBeMade(path: string): boolean {
  try {
    fs.accessSync(dirname(path), fs.constants.W_OK);
    return true;
  } catch (error) {
    return isMissing(error) && canBeMade(dirname(path));
  }
}

/** A record is a small versioned JSON file with one text field. */
export function recordText(field: string, value: string): string {
  return `${JSON.stringify({ version: RECORD_VERSION, [field]: value })}\n`;
}

function parseRecord(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}

/** Null when there is no such file. */
export function readRecord(path: string, field: string, remedy: string): string | null {
  if (!fs.existsSync(path) && !exists(path)) return null;
  const text = attempt('read', path, () => readBounded(path, MAX_RECORD_BYTES).toString());
  const { version, [field]: value } = parseRecord(text);
  if (version === RECORD_VERSION && typeof value === 'string') return value;
  const problem =
    Number(version) > RECORD_VERSION ? 'is from a later release; update Culvert' : `is damaged; ${remedy}`;
  throw new CulvertError('STORAGE_FAILED', oneLine(`${path} ${problem}.`));
}

export function makeFolder(path: string): void {
  attempt('create', path, () => fs.mkdirSync(path, { recursive: true, mode: 0o700 }));
}

/** Where the links in `path` lead. The file itself need not exist. */
export function realPath(path: string): string {
  return attempt('open', path, () => {
    try {
      return fs.realpathSync.native(path);
    } catch (error) {
      if (!isMissing(error)) throw error;
      const folder = realPath(dirname(path));
      // What is there now is a link to nothing, or a file that another command has just made.
      const isLink = exists(path) && fs.lstatSync(path).isSymbolicLink();
      return isLink ? realPath(resolve(folder, fs.readlinkSync(path))) : join(folder, basename(path));
    }
  });
}

function syncFolder(folder: string): void {
  try {
    withFile(folder, 'r', fs.fsyncSync);
  } catch {
    // The change has been made, and some file systems cannot sync a folder.
  }
}

/** Writes a draft beside `path`, and lets `publish` give it its name once it is on the disk. */
function writeThroughDraft(path: string, content: string | Uint8Array, publish: (draft: string) => void): void {
  const draft = join(dirname(path), `.culvert-${randomBytes(8).toString('hex')}.tmp`);
  try {
    withFile(draft, 'wx', (descriptor) => {
      fs.writeFileSync(descriptor, content);
      fs.fsyncSync(descriptor);
    });
    publish(draft);
  } finally {
    fs.rmSync(draft, { force: true });
  }
  syncFolder(dirname(path));
}

export function isSpecialFile(path: string): boolean {
  return attempt('open', path, () => fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false);
}

/** Readers see the old content or the new, whatever happens. A link is followed, and a pipe or device is written to. */
export function replaceFile(path: string, content: string | Uint8Array): void {
  attempt('save', path, () => {
    if (isSpecialFile(path)) return fs.writeFileSync(path, content);
    const target = realPath(path);
    writeThroughDraft(target, content, (draft) => fs.renameSync(draft, target));
  });
}

/** As `replaceFile`, but leaves a file that exists alone, even one that another process has just made. */
export function createFile(path: string, content: string): void {
  attempt('save', path, () => {
    try {
      writeThroughDraft(path, content, (draft) => fs.linkSync(draft, path));
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  });
}

export function removeFile(path: string): void {
  attempt('remove', path, () => fs.rmSync(path, { force: true }));
  syncFolder(dirname(path));
}

export function listFolder(folder: string): string[] {
  return exists(folder) ? attempt('read', folder, () => fs.readdirSync(folder)) : [];
}

/** Removes what killed commands left. The caller holds the folder's lock. */
export function removeDrafts(folder: string): void {
  for (const name of listFolder(folder)) if (DRAFT_NAME.test(name)) removeFile(join(folder, name));
}
