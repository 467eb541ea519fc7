import { Kernel, type Abi } from '../kernel.ts';
import type { Libc } from '../libc.ts';
import { KqueuePoller } from './kqueue.ts';

const F_SETFD = 2;
const F_SETFL = 4;
const FD_CLOEXEC = 1;
const O_NONBLOCK = 4;
export const SO_SNDBUF = 0x1001;
export const SO_RCVBUF = 0x1002;

// sys/errno.h
// prettier-ignore
export const ERRNO = {
  EPERM: 1, ENOENT: 2, ESRCH: 3, EINTR: 4, EIO: 5, ENXIO: 6, EBADF: 9, ENOMEM: 12, EACCES: 13, EFAULT: 14, EBUSY: 16,
  EINVAL: 22, ENFILE: 23, EMFILE: 24, EPIPE: 32, EAGAIN: 35, EINPROGRESS: 36, EALREADY: 37, ENOTSOCK: 38,
  EDESTADDRREQ: 39, EMSGSIZE: 40, EPROTOTYPE: 41, ENOPROTOOPT: 42, EPROTONOSUPPORT: 43, ENOTSUP: 45, EAFNOSUPPORT: 47,
  EADDRINUSE: 48, EADDRNOTAVAIL: 49, ENETDOWN: 50, ENETUNREACH: 51, ENETRESET: 52, ECONNABORTED: 53, ECONNRESET: 54,
  ENOBUFS: 55, EISCONN: 56, ENOTCONN: 57, ESHUTDOWN: 58, ETIMEDOUT: 60, ECONNREFUSED: 61, EHOSTDOWN: 64,
  EHOSTUNREACH: 65, ECANCELED: 89,
} as const;

export const DARWIN_ABI: Abi = {
  AF_INET6: 30,
  SOL_SOCKET: 0xffff,
  SO_ERROR: 0x1007,
  SO_KEEPALIVE: 8,
  // SO_LINGER_SEC: the plain option counts in ticks.
  SO_LINGER: 0x1080,
  sendQueue: { option: 0x1024 },
  TCP_NOTSENT_LOWAT: 0x201,
  writesPassLowWater: true,
  RLIMIT_NOFILE: 8,
  sockaddrHasLength: true,
  errno: ERRNO,
};

export function createDarwinKernel(libc: Libc): Kernel {
  const kernel: Kernel = new Kernel(
    libc,
    DARWIN_ABI,
    new KqueuePoller(libc, (result) => kernel.check('kqueue', result)),
  );
  return kernel;
}

/** Gives a non-blocking, close-on-exec descriptor. Darwin's `socket` takes no flags for either. */
export function openSocket(kernel: Kernel, family: number, type: number, protocol = 0): number {
  const fd = kernel.check('socket', kernel.libc.socket(family, type, protocol));
  try {
    kernel.check('fcntl', kernel.libc.fcntl(fd, F_SETFD, FD_CLOEXEC));
    kernel.check('fcntl', kernel.libc.fcntl(fd, F_SETFL, O_NONBLOCK));
    return fd;
  } catch (error) {
    kernel.libc.close(fd);
    throw error;
  }
}
