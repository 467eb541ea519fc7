import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { unlessFails } from '../errors.ts';
import { SystemError } from './system-error.ts';

/** The C library as Linux and macOS share it. A `number` given for a pointer is a native address. */
export interface Libc {
  /** The error of the last call. */
  errno(): number;
  /** The memory must outlive every use of the address. */
  addressOf(memory: Uint8Array): number;
  /** Binds a function of one platform by its C prototype. Pass `void *` as a Uint8Array or null. */
  bind<Signature>(prototype: string): Signature;

  open(path: string, flags: number): number;
  close(fd: number): number;
  read(fd: number, into: Uint8Array, length: number): number;
  write(fd: number, from: Uint8Array, length: number): number;
  readv(fd: number, vector: number, count: number): number;
  writev(fd: number, vector: number, count: number): number;
  ioctl(fd: number, request: number, argument: Uint8Array | number): number;
  fcntl(fd: number, command: number, argument: number): number;
  socket(family: number, type: number, protocol: number): number;
  connect(fd: number, address: Uint8Array, length: number): number;
  shutdown(fd: number, how: number): number;
  setsockopt(fd: number, level: number, name: number, value: Uint8Array, length: number): number;
  getsockopt(fd: number, level: number, name: number, value: Uint8Array, length: Uint32Array): number;
  getsockname(fd: number, address: Uint8Array, length: Uint32Array): number;
  sendto(fd: number, from: Uint8Array, length: number, flags: number, to: Uint8Array | null, toLength: number): number;
  recvfrom(
    fd: number,
    into: Uint8Array,
    length: number,
    flags: number,
    from: Uint8Array,
    fromLength: Uint32Array,
  ): number;
}

/** Passes a call's result through, or throws its errno. */
export function checked(libc: Libc, call: string, result: number): number {
  if (result < 0) throw new SystemError(call, getSystemErrorName(-libc.errno()));
  return result;
}

/** Ends the process without waiting for its other threads. */
export function exitAtOnce(status: number): void {
  koffi.load(null).func('void _exit(int)')(status);
}

type Variadic = (...args: unknown[]) => number;

/** Binds the C library that Node itself runs on. */
export function loadLibc(): Libc {
  const library = koffi.load(null);
  const bind = <Signature>(prototype: string): Signature => library.func(prototype) as Signature;
  // Apple's arm64 passes variadic arguments on the stack, in 8-byte slots, so these must be declared variadic.
  const open = bind<Variadic>('int open(const char *, int, ...)');
  const ioctl = bind<Variadic>('int ioctl(int, unsigned long, ...)');
  const fcntl = bind<Variadic>('int fcntl(int, int, ...)');
  return {
    errno: () => koffi.errno(),
    addressOf: (memory) => Number(koffi.address(memory)),
    bind,
    open: (path, flags) => open(path, flags),
    ioctl: (fd, request, argument) => ioctl(fd, request, typeof argument === 'number' ? 'long' : 'void *', argument),
    fcntl: (fd, command, argument) => fcntl(fd, command, 'long', argument),
    close: bind('int close(int)'),
    read: bind('long read(int, void *, size_t)'),
    write: bind('long write(int, const void *, size_t)'),
    readv: bind('long readv(int, uintptr_t, int)'),
    writev: bind('long writev(int, uintptr_t, int)'),
    socket: bind('int socket(int, int, int)'),
    connect: bind('int connect(int, const void *, unsigned int)'),
    shutdown: bind('int shutdown(int, int)'),
    setsockopt: bind('int setsockopt(int, int, int, const void *, unsigned int)'),
    getsockopt: bind('int getsockopt(int, int, int, void *, void *)'),
    getsockname: bind('int getsockname(int, void *, void *)'),
    sendto: bind('long sendto(int, const void *, size_t, int, const void *, unsigned int)'),
    recvfrom: bind('long recvfrom(int, void *, size_t, int, void *, void *)'),
  };
}

/** glibc keeps big blocks that were freed, until it is asked to give them back. Other libraries need no asking. */
export function trimHeap(libc: Libc): void {
  unlessFails(() => libc.bind<(kept: number) => number>('int malloc_trim(size_t)')(0));
}
