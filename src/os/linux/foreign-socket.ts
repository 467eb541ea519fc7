import type { Kernel } from '../kernel.ts';
import { AF_NETLINK, O_NONBLOCK } from './kernel.ts';

// The same on every processor that Node runs on. Only glibc 2.36 and later has functions for them.
const PIDFD_OPEN = 434;
const PIDFD_GETFD = 438;
const SO_PROTOCOL = 38;
const SO_DOMAIN = 39;
const F_SETFL = 4;
const FIRST_DESCRIPTORS = [3, 4, 5, 6, 7, 8, 9];

type Syscall = (...args: number[]) => number;
const syscallOf = ({ libc }: Kernel): Syscall => libc.bind<Syscall>('long syscall(long, long, long, long)');

/** It becomes readable when the process ends. */
export function openProcessDescriptor(kernel: Kernel, pid: number): number {
  return kernel.check('pidfd_open', syscallOf(kernel)(PIDFD_OPEN, pid, 0, 0));
}

/** A non-blocking copy of a netlink socket among a child's first descriptors. Null if it has none yet, or has ended. */
export function copyNetlinkSocket(kernel: Kernel, pid: number, protocol: number): number | null {
  const { libc, abi } = kernel;
  const syscall = syscallOf(kernel);
  const option = (fd: number, name: number): number => {
    const value = Buffer.alloc(4);
    libc.getsockopt(fd, abi.SOL_SOCKET, name, value, Uint32Array.of(value.length));
    return value.readInt32LE();
  };
  const child = openProcessDescriptor(kernel, pid);
  try {
    for (const theirs of FIRST_DESCRIPTORS) {
      const fd = syscall(PIDFD_GETFD, child, theirs, 0);
      if (fd < 0 && ['EBADF', 'ESRCH'].includes(kernel.errorName())) continue;
      kernel.check('pidfd_getfd', fd);
      if (option(fd, SO_DOMAIN) === AF_NETLINK && option(fd, SO_PROTOCOL) === protocol) {
        libc.fcntl(fd, F_SETFL, O_NONBLOCK);
        return fd;
      }
      libc.close(fd);
    }
    return null;
  } finally {
    libc.close(child);
  }
}
