// The entry point of the thread that read-aside.ts starts.
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../errors.ts';
import { PpxDocument } from './ppx/document.ts';
import type { ParseJob, ParseResult } from './read-aside.ts';

function parse({ bytes, path }: ParseJob): ParseResult {
  try {
    return { profile: PpxDocument.parse(bytes, path).profile };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

parentPort?.postMessage(parse(workerData as ParseJob));
