import { constants } from 'node:os';
import type { Kernel } from '../kernel.ts';
import { O_CLOEXEC, O_NONBLOCK } from './kernel.ts';

const F_SETFD = 2;
const F_GETFL = 3;
const F_SETFL = 4;
const SIG_DFL = 0;
const SIG_SETMASK = 2;
const SIGSET_BYTES = 128;
const F_SETPIPE_SZ = 1031;
/** A page, so that a later short write never waits. */
const SPARE_BYTES = 4096;
const STDIN = 0;
export const STANDARD_STREAMS = [0, 1, 2];

/** Makes standard input a pipe that holds `bytes`. Its other end closes on exec. False if no pipe can be so large. */
export function fillStandardInput(kernel: Kernel, bytes: Uint8Array): boolean {
  const { bind, fcntl, write, close } = kernel.libc;
  const ends = new Int32Array(2);
  kernel.check('pipe2', bind<(ends: Int32Array, flags: number) => number>('int pipe2(void *, int)')(ends, O_CLOEXEC));
  const [reader = 0, writer = 0] = ends;
  const size = bytes.length + SPARE_BYTES;
  const fits = fcntl(writer, F_SETPIPE_SZ, size) >= size;
  if (fits) {
    kernel.check('write', write(writer, bytes, bytes.length));
    kernel.check('dup2', bind<(from: number, to: number) => number>('int dup2(int, int)')(reader, STDIN));
  } else close(writer);
  close(reader);
  return fits;
}

/** Becomes another program, after undoing what Node did to the process. Returns only on failure, with the errno name. */
export function replaceProcess(kernel: Kernel, argv: readonly string[], descriptors: readonly number[]): string {
  const { bind, fcntl } = kernel.libc;
  const signal = bind<(signal: number, handler: number) => number>('intptr_t signal(int, intptr_t)');
  const sigprocmask = bind<(how: number, set: Uint8Array, old: null) => number>('int sigprocmask(int, void *, void *)');
  const execvp = bind<(file: string, argv: (string | null)[]) => number>('int execvp(const char *, const char **)');
  for (const fd of descriptors) fcntl(fd, F_SETFD, 0);
  for (const fd of STANDARD_STREAMS) fcntl(fd, F_SETFL, fcntl(fd, F_GETFL, 0) & ~O_NONBLOCK);
  for (const ignored of [constants.signals.SIGPIPE, constants.signals.SIGXFSZ]) signal(ignored, SIG_DFL);
  sigprocmask(SIG_SETMASK, new Uint8Array(SIGSET_BYTES), null);
  execvp(argv[0]!, [...argv, null]);
  return kernel.errorName();
}
