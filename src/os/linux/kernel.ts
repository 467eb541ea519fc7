import { constants } from 'node:os';
import { Kernel, type Abi } from '../kernel.ts';
import type { Libc } from '../libc.ts';
import { EpollPoller } from './epoll.ts';

export const O_NONBLOCK = 0x800;
export const O_CLOEXEC = 0x80000;
export const AF_NETLINK = 16;
export const AF_INET6 = 10;

export const LINUX_ABI: Abi = {
  AF_INET6,
  SOL_SOCKET: 1,
  SO_ERROR: 4,
  SO_KEEPALIVE: 9,
  SO_LINGER: 13,
  sendQueue: { ioctl: 0x5411 },
  SO_BINDTOIFINDEX: 62,
  TCP_NOTSENT_LOWAT: 25,
  writesPassLowWater: false,
  UDP_SEGMENT: 103,
  RLIMIT_NOFILE: 7,
  sockaddrHasLength: false,
  errno: constants.errno,
};

export function createLinuxKernel(libc: Libc): Kernel {
  return new Kernel(libc, LINUX_ABI, new EpollPoller(libc));
}
