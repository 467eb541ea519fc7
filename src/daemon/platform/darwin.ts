import { alreadyRunning } from '../../errors.ts';
import type { Libc } from '../../os/libc.ts';
import type { Platform } from './platform.ts';
import type { TunHandle } from '../../os/tun.ts';
import { Bundles } from '../../programs/darwin/bundles.ts';
import { Commands } from '../../os/darwin/commands.ts';
import { createDarwinKernel } from '../../os/darwin/kernel.ts';
import { DarwinNetwork } from '../../capture/darwin/network.ts';
import { KillSwitch, SWITCH_SETTINGS, type SwitchSettings } from '../../capture/darwin/kill-switch.ts';
import { OwnGroup } from '../../capture/darwin/own-group.ts';
import { DarwinSocketOwners } from '../../programs/darwin/owners.ts';
import { Processes } from '../../programs/darwin/processes.ts';
import { RouteTable } from '../../capture/darwin/route-table.ts';
import { createDarwinSockets } from '../../capture/darwin/sockets.ts';
import { Sysctl } from '../../os/darwin/sysctl.ts';
import { openUtun } from '../../os/darwin/utun.ts';

/** Root runs these commands, and Homebrew's folders belong to a user. */
export const SYSTEM_PATH = '/usr/bin:/bin:/usr/sbin:/sbin';

/** `searchPath` is where the system's commands are. */
export function createDarwinPlatform(
  libc: Libc,
  searchPath: string,
  switchSettings: SwitchSettings = SWITCH_SETTINGS,
): Platform {
  const kernel = createDarwinKernel(libc);
  const commands = new Commands(searchPath);
  const sysctl = new Sysctl(kernel);
  const routes = new RouteTable(kernel, sysctl);
  const group = new OwnGroup(kernel);
  const killSwitch = new KillSwitch(switchSettings, group, routes);
  return {
    // The kernel discards every packet sent to 0.0.0.0/8.
    placeholderRange: '198.18.0.0/15',
    ignoresUnreachable: true,
    firstHumanUid: 501,
    sockets: createDarwinSockets(kernel, routes, group, killSwitch),
    owners: new DarwinSocketOwners(sysctl, new Processes(libc, sysctl), new Bundles(commands)),
    network: new DarwinNetwork(commands, routes, killSwitch),
    openTun(): TunHandle {
      if (!routes.hasTunnel()) return openUtun(kernel);
      throw alreadyRunning();
    },
    addressOf: (memory) => libc.addressOf(memory),
  };
}
