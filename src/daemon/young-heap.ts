import { setFlagsFromString } from 'node:v8';
import type { Worker } from 'node:worker_threads';

function stopGrowth(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}

/** Before Node 24, V8 puts the whole process's factor back to 2 whenever it makes a heap for a thread. */
function stopGrowthAgain(worker: Worker): void {
  worker.once('online', stopGrowth);
}

/**
 * Open connections survive collections, which V8 answers by growing its young generation to 32 MiB. A tunnel is no
 * faster for it. The size can be set only on Node's command line, but this factor is read at each growth.
 */
export function keepYoungHeapSmall(): void {
  stopGrowth();
  // A service starts one tunnel after another.
  process.off('worker', stopGrowthAgain).on('worker', stopGrowthAgain);
}
