// The device's own addresses, which scripts/route-setup.sh gives it. Only a captured connection has one as its source.

import { networkInterfaces } from 'node:os';

export const DEVICE_IPV4 = '192.0.0.8';
export const DEVICE_IPV6 = 'fd63:756c:7665::1';

const IPV6_RECHECK_MS = 250;

/** Gives the test of whether the device has its IPv6 address just now. */
export function followDeviceIPv6(): () => boolean {
  let present = false;
  let checkedAt = -Infinity;
  return () => {
    if (performance.now() - checkedAt < IPV6_RECHECK_MS) return present;
    checkedAt = performance.now();
    try {
      present = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === DEVICE_IPV6));
    } catch {
      // With no descriptor to spare, the last finding stands.
    }
    return present;
  };
}
