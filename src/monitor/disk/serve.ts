import { readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, messageOf } from '../../errors.ts';
import { DumpFolder } from './dump-folder.ts';
import type { DumpSubject } from './dump-names.ts';
import { ORDER, readOrders, type DiskFault } from './frames.ts';
import { RotatingFile } from './rotating-file.ts';

const STDIN = 0;
const STDOUT = 1;

const REASONS: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full; free some space',
  EDQUOT: 'the disk quota is used up; free some space',
  EACCES: 'permission denied; check the rights on it and its folder',
  EROFS: 'the disk is read-only',
  ELOOP: 'it is a link; remove it',
};

function report(dump: number | null, error: unknown): void {
  const fault: DiskFault = { dump, reason: REASONS[codeOf(error) ?? ''] ?? messageOf(error) };
  try {
    writeSync(STDOUT, `${JSON.stringify(fault)}\n`);
  } catch {
    // The tunnel has gone. What it sent is still worth writing.
  }
}

/** Carries out the orders on standard input until it ends. It blocks, so it needs a process of its own. */
export function serveDisk(folder: string): void {
  const log = new RotatingFile(folder);
  const dumps = new DumpFolder(join(folder, 'traffic'));
  for (const { kind, dump, payload } of readOrders((space) => readSync(STDIN, space))) {
    try {
      if (kind === ORDER.log) log.append(payload);
      else if (kind === ORDER.beginDump) dumps.begin(dump, JSON.parse(payload.toString()) as DumpSubject);
      else if (kind === ORDER.endDump) dumps.end(dump);
      else dumps.append(dump, kind === ORDER.sent ? 'TO' : 'FROM', payload);
    } catch (error) {
      report(kind === ORDER.log ? null : dump, error);
      if (kind !== ORDER.log) dumps.end(dump);
    }
  }
}
