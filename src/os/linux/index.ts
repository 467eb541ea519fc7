import { messageOf } from '../../errors.ts';
import type { Libc } from '../libc.ts';
import type { HostNetwork, Platform } from '../platform.ts';
import { createLinuxKernel } from './kernel.ts';
import { LinuxSocketOwners } from './owners.ts';
import { requireRightToSeePrograms } from './proc-rights.ts';
import { Procfs } from './procfs.ts';
import { createResolverList } from './resolvers.ts';
import { captureRoutes, findLeftovers, releaseRoutes } from './routes.ts';
import { openSockDiag, SockDiag } from './sock-diag.ts';
import { createLinuxSockets } from './sockets.ts';
import { attachStubs, flushStubs, linkServerIn } from './stub-resolver.ts';
import { openLinuxTun } from './tun.ts';
import { firstHumanUid } from './users.ts';

function createNetwork(): HostNetwork {
  let linkServer: string | undefined;
  return {
    async capture(options) {
      requireRightToSeePrograms();
      await captureRoutes(options);
      linkServer = linkServerIn(options.placeholderRanges);
      await attachStubs(options.device, linkServer).catch((error: unknown) => options.warn?.(messageOf(error)));
    },
    release: () => releaseRoutes().finally(flushStubs),
    leftovers: findLeftovers,
    resolvers: createResolverList('/', (address) => address === linkServer),
  };
}

export function createLinuxPlatform(libc: Libc): Platform {
  const kernel = createLinuxKernel(libc);
  return {
    placeholderRange: '0.0.0.0/8',
    firstHumanUid: firstHumanUid(),
    sockets: createLinuxSockets(kernel),
    owners: new LinuxSocketOwners(new SockDiag(libc, () => openSockDiag(libc)), new Procfs(libc, '/proc')),
    network: createNetwork(),
    openTun: (options) => openLinuxTun(kernel, options),
    addressOf: (memory) => libc.addressOf(memory),
  };
}
