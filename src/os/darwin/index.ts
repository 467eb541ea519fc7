import { alreadyRunning } from '../../errors.ts';
import type { Libc } from '../libc.ts';
import type { Platform, TunHandle } from '../platform.ts';
import { Bundles } from './bundles.ts';
import { Commands } from './commands.ts';
import { createDarwinKernel } from './kernel.ts';
import { DarwinNetwork } from './network.ts';
import { DarwinSocketOwners } from './owners.ts';
import { Processes } from './processes.ts';
import { RouteTable } from './route-table.ts';
import { createDarwinSockets } from './sockets.ts';
import { Sysctl } from './sysctl.ts';
import { openUtun } from './utun.ts';

/** Root runs these commands, and Homebrew's folders belong to a user. */
export const SYSTEM_PATH = '/usr/bin:/bin:/usr/sbin:/sbin';

/** `searchPath` is where the system's commands are. */
export function createDarwinPlatform(libc: Libc, searchPath: string): Platform {
  const kernel = createDarwinKernel(libc);
  const commands = new Commands(searchPath);
  const sysctl = new Sysctl(kernel);
  const routes = new RouteTable(kernel, sysctl);
  return {
    // The kernel discards every packet sent to 0.0.0.0/8.
    placeholderRange: '198.18.0.0/15',
    firstHumanUid: 501,
    sockets: createDarwinSockets(kernel, routes),
    owners: new DarwinSocketOwners(sysctl, new Processes(libc, sysctl), new Bundles(commands)),
    network: new DarwinNetwork(commands, routes),
    openTun(): TunHandle {
      if (!routes.hasTunnel()) return openUtun(kernel);
      throw alreadyRunning();
    },
    addressOf: (memory) => libc.addressOf(memory),
  };
}
