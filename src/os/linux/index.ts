import type { Libc } from '../libc.ts';
import type { Platform } from '../platform.ts';
import { createLinuxKernel } from './kernel.ts';
import { createLinuxNetwork } from './network.ts';
import { LinuxSocketOwners } from './owners.ts';
import { Procfs } from './procfs.ts';
import { openSockDiag, SockDiag } from './sock-diag.ts';
import { createLinuxSockets } from './sockets.ts';
import { openLinuxTun } from './tun.ts';
import { firstHumanUid } from './users.ts';

export function createLinuxPlatform(libc: Libc): Platform {
  const kernel = createLinuxKernel(libc);
  return {
    placeholderRange: '0.0.0.0/8',
    firstHumanUid: firstHumanUid(),
    sockets: createLinuxSockets(kernel),
    owners: new LinuxSocketOwners(new SockDiag(libc, () => openSockDiag(libc)), new Procfs(libc, '/proc')),
    network: createLinuxNetwork(kernel),
    openTun: (options) => openLinuxTun(kernel, options),
    addressOf: (memory) => libc.addressOf(memory),
  };
}
