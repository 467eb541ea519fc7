import { closeSync, openSync, readSync } from 'node:fs';
import { codeOf, CulvertError } from '../errors.ts';
import { oneLine } from './describe.ts';
import type { Profile } from './model.ts';
import { MAX_PROFILE_BYTES, PpxDocument } from './ppx/document.ts';

const CHUNK_BYTES = 64 * 1024;

const READ_PROBLEMS: Readonly<Record<string, string>> = {
  EISDIR: 'it is a folder; name a .ppx file',
  EACCES: 'permission denied; make it readable',
};

/** Stops just past the limit. A pipe or a device has no size to ask for. */
function readBounded(path: string): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= MAX_PROFILE_BYTES;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(descriptor, chunk);
      if (length === 0) break;
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(descriptor);
  }
}

function readProfileBytes(path: string): Buffer {
  try {
    return readBounded(path);
  } catch (error) {
    const code = codeOf(error) ?? 'an unknown error';
    if (code === 'ENOENT' || code === 'ENOTDIR') {
      throw new CulvertError('PROFILE_NOT_FOUND', `There is no profile ${oneLine(path)}; check the path.`);
    }
    const problem = READ_PROBLEMS[code] ?? `${code}; check the file`;
    throw new CulvertError('PROFILE_INVALID', `Cannot read ${oneLine(path)}: ${problem}.`, { cause: error });
  }
}

export function loadDocumentFile(path: string): PpxDocument {
  return PpxDocument.parse(readProfileBytes(path), path);
}

export function loadProfileFile(path: string): Profile {
  return loadDocumentFile(path).profile;
}
