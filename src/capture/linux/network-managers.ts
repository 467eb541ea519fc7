// NetworkManager and systemd-networkd, which both take other programs' settings for their own.

import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unlessFails } from '../../errors.ts';
import { answersOnBus, busctl, processesOf, type BusObject } from './daemons.ts';

const NETWORK_MANAGER = { command: 'NetworkManager', folder: '/run/NetworkManager' };
const NAME = 'org.freedesktop.NetworkManager';
const MANAGER: BusObject = [NAME, '/org/freedesktop/NetworkManager', NAME];
/** It learns of a device through udev, and takes its name on the bus a while after its start. */
const RETRY_MS = [100, 300, 1000, 3000];

const NETWORKD = { command: 'systemd-network', folder: '/run/systemd/netif' };
/** By rising precedence: networkd.conf(5). */
const NETWORKD_FOLDERS = ['/usr/lib', '/usr/local/lib', '/run', '/etc'].map((root) => `${root}/systemd`);

async function markUnmanaged(pids: readonly string[], device: string): Promise<void> {
  if (!(await answersOnBus(pids, MANAGER))) return;
  const path = /"(.*)"/.exec(await busctl('call', MANAGER, 'GetDeviceByIpIface', 's', device))?.[1] ?? '';
  await busctl('set-property', [NAME, path, `${NAME}.Device`], 'Managed', 'b', 'false');
}

/**
 * Gives a function that tells each new NetworkManager process to leave the device alone. Otherwise it adopts the device,
 * and takes it down with the others. The setting vanishes with the device. The function rejects with the cause.
 */
export function followNetworkManager(device: string): () => Promise<void> {
  let told = '';
  return async () => {
    for (const delay of [...RETRY_MS, null]) {
      const pids = processesOf(NETWORK_MANAGER);
      if (String(pids) === told) return;
      try {
        await markUnmanaged(pids, device);
        told = String(pids);
        return;
      } catch (error) {
        if (delay === null) throw error;
        await sleep(delay);
      }
    }
  };
}

function networkdSettings(): string {
  const textOf = (path: string): string | undefined => unlessFails(() => readFileSync(path, 'utf8'));
  const main = NETWORKD_FOLDERS.map((folder) => textOf(join(folder, 'networkd.conf'))).findLast(
    (text) => text !== undefined,
  );
  const paths = NETWORKD_FOLDERS.map((folder) => join(folder, 'networkd.conf.d')).flatMap(
    (folder) => unlessFails(() => readdirSync(folder).map((name) => join(folder, name))) ?? [],
  );
  const dropIns = new Map(paths.filter((path) => path.endsWith('.conf')).map((path) => [basename(path), path]));
  return [main, ...[...dropIns.keys()].sort().map((name) => textOf(dropIns.get(name)!))].join('\n');
}

export function networkdRemovesRules(): boolean {
  if (processesOf(NETWORKD).length === 0) return false;
  const values = [...networkdSettings().matchAll(/^\s*ManageForeignRoutingPolicyRules\s*=\s*(\w*)/gm)];
  return !/^(0|no?|f|false|off)$/i.test(values.at(-1)?.[1] ?? 'yes');
}
