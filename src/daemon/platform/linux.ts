import type { Libc } from '../../os/libc.ts';
import type { Platform } from './platform.ts';
import { createLinuxKernel } from '../../os/linux/kernel.ts';
import { createLinuxNetwork } from '../../capture/linux/network.ts';
import { LinuxSocketOwners } from '../../programs/linux/owners.ts';
import { Procfs } from '../../programs/linux/procfs.ts';
import { openSockDiag, SockDiag } from '../../programs/linux/sock-diag.ts';
import { createLinuxSockets } from '../../capture/linux/sockets.ts';
import { openLinuxTun } from '../../os/linux/tun.ts';
import { firstHumanUid } from '../../programs/linux/users.ts';

export function createLinuxPlatform(libc: Libc): Platform {
  const kernel = createLinuxKernel(libc);
  const diag = new SockDiag(libc, () => openSockDiag(libc));
  const owners = new LinuxSocketOwners(diag, new Procfs(libc, '/proc'));
  return {
    placeholderRange: '0.0.0.0/8',
    // The other half of 198.18.0.0/15 is for `culvert run`.
    browserRange: '198.18.0.0/16',
    searchesOwnDomain: true,
    firstHumanUid: firstHumanUid(),
    sockets: createLinuxSockets(kernel),
    owners,
    network: createLinuxNetwork({ kernel, diag, owners }),
    openTun: (options) => openLinuxTun(kernel, options),
    addressOf: (memory) => libc.addressOf(memory),
  };
}
