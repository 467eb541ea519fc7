import { isIPv6Address, isLoopbackAddress } from '../../address.ts';
import { interfaceIndex } from '../../os/interface-index.ts';
import type { Sockets } from '../../os/io.ts';
import type { Kernel } from '../../os/kernel.ts';
import { createSockets, SOCK_DGRAM } from '../../os/sockets.ts';
import { SystemError } from '../../os/system-error.ts';
import { OwnAddresses } from '../device-addresses.ts';
import { openSocket, SO_SNDBUF } from '../../os/darwin/kernel.ts';
import { Sysctl } from '../../os/darwin/sysctl.ts';
import type { KillSwitch } from './kill-switch.ts';
import type { OwnGroup } from './own-group.ts';
import type { RouteTable } from './route-table.ts';

const IPPROTO_IP = 0;
const IP_BOUND_IF = 25;
const IPPROTO_IPV6 = 41;
const IPV6_BOUND_IF = 125;
/** The send buffer limits a datagram's size, to 9216 bytes by default. */
const DATAGRAM_ROOM = Buffer.from(Int32Array.of(128 * 1024).buffer);

export function createDarwinSockets(
  kernel: Kernel,
  routes: RouteTable,
  group: OwnGroup,
  killSwitch: KillSwitch,
): Sockets {
  function bind(fd: number, toward: string, index: number): void {
    if (isIPv6Address(toward)) kernel.setOption(fd, IPPROTO_IPV6, IPV6_BOUND_IF, index);
    else kernel.setOption(fd, IPPROTO_IP, IP_BOUND_IF, index);
  }

  return createSockets(kernel, {
    create(family: number, type: number): number {
      const fd = group.lend(() => openSocket(kernel, family, type));
      // If this fails, only the largest datagrams do.
      if (type === SOCK_DGRAM) kernel.libc.setsockopt(fd, kernel.abi.SOL_SOCKET, SO_SNDBUF, DATAGRAM_ROOM, 4);
      return fd;
    },
    exempt(fd: number, toward: string, device?: number): void {
      if (isLoopbackAddress(toward) || killSwitch.confinesThisProcess()) return;
      const index = device ?? routes.interfaceToward(toward);
      // Unbound, the socket would follow the tunnel's routes, and loop.
      if (index === undefined) throw new SystemError('connect', 'ENETUNREACH');
      bind(fd, toward, index);
    },
    confine(fd: number, toward: string, name: string): boolean {
      const index = interfaceIndex(kernel.libc, name);
      if (index === 0 || routes.isTunnel(index)) return false;
      bind(fd, toward, index);
      return true;
    },
    ownAddresses: new OwnAddresses(),
    hiddenLimit: new Sysctl(kernel).read('kern.maxfilesperproc').readInt32LE(),
  });
}
