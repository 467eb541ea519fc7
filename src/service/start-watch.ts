import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CulvertError } from '../errors.ts';
import type { ServiceManager } from './manager.ts';

/** A service that cannot start has ended by then, unless its manager says that it is still starting. */
const SETTLE_MS = 1500;
const START_LIMIT_MS = 30_000;
const POLL_MS = 100;

function outputOf({ outputFile }: ServiceManager): string {
  return existsSync(outputFile) ? readFileSync(outputFile, 'utf8') : '';
}

/** Throws the service's own complaint if it does not stay up. */
export async function startAndWatch(manager: ServiceManager, start: () => void): Promise<void> {
  const earlier = outputOf(manager);
  try {
    start();
    await sleep(SETTLE_MS);
    const deadline = performance.now() + START_LIMIT_MS;
    while (manager.isStarting?.() && manager.state().pid !== null && performance.now() < deadline) await sleep(POLL_MS);
    if (manager.state().pid !== null) return;
    const remedy = 'Run "culvert up" to see why, then install again.';
    throw new CulvertError('HOST_SETUP_FAILED', `The service ended as soon as it started. ${remedy}`);
  } catch (error) {
    const output = outputOf(manager);
    const lines = output.slice(output.startsWith(earlier) ? earlier.length : 0).split('\n');
    const cause = lines.findLast((line) => line.startsWith('culvert: '))?.replace('culvert: ', '');
    throw cause ? new CulvertError('HOST_SETUP_FAILED', `The service ended as soon as it started: ${cause}`) : error;
  }
}
