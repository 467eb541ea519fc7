import { existsSync } from 'node:fs';
import type { Sockets } from '../../os/io.ts';
import type { Kernel } from '../../os/kernel.ts';
import { createSockets } from '../../os/sockets.ts';
import { O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';
import { DEVICE_NAME } from '../../os/linux/tun.ts';
import { OwnAddresses } from '../device-addresses.ts';
import { OWN_TRAFFIC_MARK } from './gate/tags.ts';

const SO_BINDTODEVICE = 25;
const SO_MARK = 36;

export function markAsOwn(kernel: Kernel, fd: number): void {
  kernel.setOption(fd, kernel.abi.SOL_SOCKET, SO_MARK, OWN_TRAFFIC_MARK);
}

/** Linux 5.7 and later allow it without any right. */
export function bindToInterface(kernel: Kernel, fd: number, name: string): boolean {
  if (name === DEVICE_NAME) return false;
  const value = Buffer.from(`${name}\0`);
  const result = kernel.libc.setsockopt(fd, kernel.abi.SOL_SOCKET, SO_BINDTODEVICE, value, value.length);
  return !(result < 0 && kernel.errorName() === 'ENODEV') && kernel.check('setsockopt', result) === 0;
}

export function createLinuxSockets(kernel: Kernel): Sockets {
  let mayMark = true;
  const sockets = createSockets(kernel, {
    // SOCK_NONBLOCK and SOCK_CLOEXEC have the values of the open flags.
    create: (family, type) => kernel.check('socket', kernel.libc.socket(family, type | O_NONBLOCK | O_CLOEXEC, 0)),
    exempt(fd: number): void {
      try {
        if (mayMark) markAsOwn(kernel, fd);
      } catch {
        // Marking takes the same right as capturing, so a process without it has no tunnel of its own to avoid.
        mayMark = false;
      }
    },
    confine: (fd, _toward, name) => bindToInterface(kernel, fd, name),
    ownAddresses: new OwnAddresses(),
  });
  return { ...sockets, areUnderTunnel: () => !mayMark && existsSync(`/proc/sys/net/ipv4/conf/${DEVICE_NAME}`) };
}
