// The device's own addresses, which scripts/route-setup.sh gives it. Only a captured connection has one as its source.

import { networkInterfaces, type NetworkInterfaceInfo } from 'node:os';

export const DEVICE_IPV4 = '192.0.0.8';
export const DEVICE_IPV6 = 'fd63:756c:7665::1';

const RECHECK_MS = 250;

/** Whether it is of a real interface, and leads beyond its link. */
function isReal({ address, internal }: NetworkInterfaceInfo): boolean {
  return !internal && address !== DEVICE_IPV4 && address !== DEVICE_IPV6 && !address.startsWith('fe80:');
}

/** Throws if there is no descriptor to spare. */
export function listAddresses(): NetworkInterfaceInfo[] {
  return Object.values(networkInterfaces()).flatMap((list) => list ?? []);
}

export function realAddresses(): string[] {
  return listAddresses().flatMap((each) => (isReal(each) ? each.address : []));
}

/** The addresses of this computer's interfaces, as they are just now. */
export class OwnAddresses {
  private all: readonly NetworkInterfaceInfo[] = [];
  private checkedAt = -Infinity;

  has(address: string): boolean {
    return address === DEVICE_IPV4 || address === DEVICE_IPV6 || this.isListed(address);
  }

  deviceHasIPv6(): boolean {
    return this.isListed(DEVICE_IPV6);
  }

  /** Whether a real interface has an address of that family which leads beyond its link. */
  hasFamily(family: 4 | 6): boolean {
    return this.current().some((each) => each.family === `IPv${family}` && isReal(each));
  }

  private isListed(address: string): boolean {
    return this.current().some((each) => each.address === address);
  }

  private current(): readonly NetworkInterfaceInfo[] {
    if (performance.now() - this.checkedAt < RECHECK_MS) return this.all;
    this.checkedAt = performance.now();
    try {
      this.all = listAddresses();
    } catch {
      // With no descriptor to spare, the last finding stands.
    }
    return this.all;
  }
}
