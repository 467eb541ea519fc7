import { closeSync, openSync } from 'node:fs';
import type { Libc } from '../libc.ts';

const CLONE_FS = 0x200;
const CLONE_FILES = 0x400;
const SIG_BLOCK = 0;
const SIGSET_BYTES = 128;
const STANDARD_STREAMS = [0, 1, 2];
const CAPABILITY_VERSION_3 = 0x20080522;

/**
 * Gives the calling thread a table of descriptors and a umask of its own. A file that it has open on a hung file system
 * then holds up neither a fork of the process nor, after SIGKILL, the closing of the device. False where a seccomp
 * filter forbids that.
 *
 * Its descriptors mean something else to every other thread. So from now on it must not start a process or a worker, or
 * use Node's asynchronous file calls, which run on other threads. For the same reason it takes no signals.
 */
export function separateThread({ bind }: Libc): boolean {
  const block = bind<(how: number, set: Uint8Array, old: null) => number>('int pthread_sigmask(int, void *, void *)');
  const signals = new Uint8Array(SIGSET_BYTES);
  bind<(set: Uint8Array) => number>('int sigfillset(void *)')(signals);
  block(SIG_BLOCK, signals, null);
  if (bind<(flags: number) => number>('int unshare(int)')(CLONE_FS | CLONE_FILES) < 0) return false;
  // Whoever waits for the end of one of these must not wait for this copy.
  const nothing = openSync('/dev/null', 'r+');
  for (const fd of STANDARD_STREAMS) bind<(from: number, to: number) => number>('int dup2(int, int)')(nothing, fd);
  closeSync(nothing);
  return true;
}

/** For the calling thread. Gives capset's result. */
export function clearCapabilities({ bind }: Libc): number {
  const capset = bind<(header: Uint32Array, sets: Uint32Array) => number>('int capset(void *, void *)');
  return capset(Uint32Array.of(CAPABILITY_VERSION_3, 0), new Uint32Array(6));
}
