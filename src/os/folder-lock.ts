import { closeSync, constants, openSync } from 'node:fs';
import { constants as system } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { codeOf, CulvertError } from '../errors.ts';

// The same on Linux and macOS.
const LOCK_EX = 2;
const LOCK_NB = 4;

const RETRY_MS = 15;
const PATIENCE_MS = 60_000;

const flock = koffi.load(null).func('int flock(int, int)') as (fd: number, operation: number) => number;

function cannotLock(path: string, cause: string | undefined): CulvertError {
  return new CulvertError(
    'STORAGE_FAILED',
    `Cannot lock the folder ${path} (${cause}); check the path and its rights.`,
  );
}

function openFolder(path: string): number {
  try {
    return openSync(path, constants.O_RDONLY | constants.O_DIRECTORY);
  } catch (error) {
    throw cannotLock(path, codeOf(error));
  }
}

/**
 * Waits for the folder's lock, and gives the way to release it. The kernel ends it with the process: none is stale. The
 * folder is opened before the call returns.
 */
export async function lockFolder(path: string): Promise<() => void> {
  const fd = openFolder(path);
  const deadline = performance.now() + PATIENCE_MS;
  try {
    while (flock(fd, LOCK_EX | LOCK_NB) !== 0) {
      const errno = koffi.errno();
      if (errno !== system.errno.EAGAIN) throw cannotLock(path, getSystemErrorName(-errno));
      if (performance.now() > deadline) {
        throw new CulvertError('TIMED_OUT', `Another program keeps ${path} locked; end it, and try again.`);
      }
      await sleep(RETRY_MS);
    }
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  return () => closeSync(fd);
}
