import * as fs from 'node:fs';
import { dirname } from 'node:path';
import type { FileChange } from '../dns/placeholder-file.ts';
import { codeOf } from '../errors.ts';

const MAX_FILE_BYTES = 32 * 1024 * 1024;
const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_WRONLY } = fs.constants;

function withPlainFile<Result>(path: string, flags: number, use: (fd: number) => Result): Result {
  const fd = fs.openSync(path, flags | O_NONBLOCK, 0o600);
  try {
    const stats = fs.fstatSync(fd);
    if (!stats.isFile() || stats.size > MAX_FILE_BYTES) throw new Error('not a file of placeholders');
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** A missing file is an empty one. */
export function readPlaceholderFile(path: string): Buffer {
  try {
    return withPlainFile(path, O_RDONLY, (fd) => fs.readFileSync(fd));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return Buffer.alloc(0);
    throw error;
  }
}

export function changePlaceholderFile(path: string, change: FileChange): void {
  if (change.kind === 'remove') return fs.rmSync(path, { force: true });
  const write = (fd: number): void => fs.writeFileSync(fd, change.text);
  if (change.kind === 'append') return withPlainFile(path, O_WRONLY | O_APPEND | O_NOFOLLOW, write);
  const draft = `${path}.new`;
  fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  fs.rmSync(draft, { force: true });
  try {
    withPlainFile(draft, O_WRONLY | O_CREAT | O_EXCL, write);
    fs.renameSync(draft, path);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
