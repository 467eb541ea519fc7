import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { CulvertError } from '../errors.ts';
import { blocksOf } from '../memory-blocks.ts';
import { packageFile } from '../package-files.ts';
import type { CompiledList, ListReport } from './host-lists/compiled.ts';

export interface ReadList {
  readonly compiled: CompiledList;
  readonly report: ListReport;
  /** Those that were handed over. */
  readonly bytes: Uint8Array;
}

export type ListResult = ReadList | { readonly problem: string };

let lastReading: Promise<unknown> = Promise.resolve();

async function readOnThread(bytes: Uint8Array): Promise<ReadList> {
  const worker = new Worker(packageFile('dist/list-worker.js'), {
    workerData: bytes,
    transferList: blocksOf(bytes),
    execArgv: [],
  });
  const [result] = (await once(worker, 'message')) as [ListResult];
  if ('problem' in result) throw new CulvertError('USAGE', result.problem);
  return result;
}

/** Takes the bytes over, and reads them on a thread that then ends. One list at a time, so as to leave the packets a core. */
export function readListAside(bytes: Uint8Array): Promise<ReadList> {
  const reading = lastReading.then(() => readOnThread(bytes));
  lastReading = reading.then(
    () => {},
    () => {},
  );
  return reading;
}
