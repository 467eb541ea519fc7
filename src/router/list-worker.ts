// The entry point of the thread that read-list-aside.ts starts.
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../errors.ts';
import { blocksOf } from '../memory-blocks.ts';
import { readList } from './host-lists/read.ts';
import type { ListResult } from './read-list-aside.ts';

function read(bytes: Uint8Array): ListResult {
  try {
    return { ...readList(bytes), bytes };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

const result = read(workerData as Uint8Array);
parentPort?.postMessage(result, blocksOf(result));
