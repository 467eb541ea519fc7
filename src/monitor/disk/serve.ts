import { readSync, writeSync } from 'node:fs';
import { DumpFolder } from './dump-folder.ts';
import type { DumpSubject } from './dump-names.ts';
import { ORDER, readOrders, type DiskFault } from './frames.ts';
import { reasonOf } from './reasons.ts';

const STDIN = 0;
const STDOUT = 1;

function report(dump: number, error: unknown): void {
  const fault: DiskFault = { dump, reason: reasonOf(error) };
  try {
    writeSync(STDOUT, `${JSON.stringify(fault)}\n`);
  } catch {
    // The tunnel has gone. What it sent is still worth writing.
  }
}

/** Carries out the orders on standard input until it ends. It blocks, so it needs a process of its own. */
export function serveDumps(folder: string): void {
  const dumps = new DumpFolder(folder);
  for (const { kind, dump, payload } of readOrders((space) => readSync(STDIN, space))) {
    try {
      if (kind === ORDER.beginDump) dumps.begin(dump, JSON.parse(payload.toString()) as DumpSubject);
      else if (kind === ORDER.endDump) dumps.end(dump);
      else dumps.append(dump, kind === ORDER.sent ? 'TO' : 'FROM', payload);
    } catch (error) {
      report(dump, error);
      dumps.end(dump);
    }
  }
}
