// launchd opens a job's log once and never rotates it. After a renaming by newsyslog, the job would go on writing to the
// old file. So the tunnel rotates the log itself, and points its standard output and error at the new one.

import { closeSync, constants, existsSync, fstatSync, openSync, renameSync } from 'node:fs';
import { Writable } from 'node:stream';
import { unlessFails } from '../errors.ts';
import { checked, type Libc } from '../os/libc.ts';
import { generationsOf } from '../service/manager.ts';

const MAX_BYTES = 5 * 1024 * 1024;
const STANDARD_STREAMS = [1, 2] as const;
const { O_APPEND, O_CREAT, O_NOFOLLOW, O_WRONLY } = constants;

function shiftGenerations(path: string): void {
  const files = generationsOf(path);
  for (let age = files.length - 1; age > 0; age--) {
    if (existsSync(files[age - 1]!)) renameSync(files[age - 1]!, files[age]!);
  }
}

function renewIfDue(libc: Libc, path: string): void {
  const stats = fstatSync(STANDARD_STREAMS[0]);
  const isRemoved = stats.nlink === 0;
  if (!stats.isFile() || (stats.size < MAX_BYTES && !isRemoved)) return;
  // Without the file, an earlier try has got this far. Shifting again would lose the older ones.
  if (!isRemoved && existsSync(path)) shiftGenerations(path);
  const file = openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW, 0o600);
  try {
    const dup2 = libc.bind<(from: number, to: number) => number>('int dup2(int, int)');
    for (const stream of STANDARD_STREAMS) checked(libc, 'dup2', dup2(file, stream));
  } finally {
    closeSync(file);
  }
}

/** Stands in for `output`, this process's standard output, which is the file at `path`. A failure waits for the next write. */
export function rotatingOutput(libc: Libc, output: Writable, path: string): Writable {
  const renew = (): void => unlessFails(() => renewIfDue(libc, path));
  // A service that fails at every start fills the file too.
  renew();
  output.on('error', () => {});
  return new Writable({
    write(lines: Buffer, _, done): void {
      renew();
      output.write(lines, done);
    },
  });
}
