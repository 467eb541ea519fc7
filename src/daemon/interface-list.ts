import { networkInterfaces } from 'node:os';
import { DEVICE_IPV4 } from '../capture/device-addresses.ts';

/** Those that are up and that a rule could send by: not loopback, nor the tunnel's own. */
export function listInterfaces(): { name: string; addresses: string[] }[] {
  return Object.entries(networkInterfaces())
    .filter(([, all = []]) => !all.some(({ internal, address }) => internal || address === DEVICE_IPV4))
    .map(([name, all = []]) => ({ name, addresses: all.map(({ address }) => address) }));
}
