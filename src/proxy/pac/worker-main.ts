// The entry point of the thread that thread.ts starts.
import { parentPort, workerData } from 'node:worker_threads';
import { decodeScript } from './decode.ts';
import type { Run } from './messages.ts';
import { Sandbox } from './sandbox.ts';

void Sandbox.create(decodeScript(workerData as Uint8Array)).then((sandbox) => {
  parentPort?.on('message', (run: Run) => parentPort?.postMessage(sandbox.run(run)));
  parentPort?.postMessage('started');
});
