import ipaddr from 'ipaddr.js';
import { CulvertError } from './errors.ts';

export const RANGE_FORM = 'an IPv4 network from /8 to /30, outside loopback and multicast, such as 198.18.0.0/15';

export function isUsableRange(range: string): boolean {
  if (!ipaddr.IPv4.isValidCIDRFourPartDecimal(range)) return false;
  const [{ octets }, prefixLength] = ipaddr.IPv4.parseCIDR(range);
  return prefixLength >= 8 && prefixLength <= 30 && octets[0] !== 127 && octets[0]! >> 4 !== 0b1110;
}

/** What browsers keep public pages from reaching. */
const LOCAL_RANGES = ['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '169.254.0.0/16', '172.16.0.0/12', '192.168.0.0/16'];

export function isLocalToBrowsers(range: string): boolean {
  const [address, prefixLength] = ipaddr.IPv4.parseCIDR(range);
  return LOCAL_RANGES.map((local) => ipaddr.IPv4.parseCIDR(local)).some(([network, length]) =>
    address.match(network, Math.min(length, prefixLength)),
  );
}

export function checkPlaceholderRange(range: string): void {
  if (isUsableRange(range)) return;
  throw new CulvertError('USAGE', `${JSON.stringify(range)} cannot be the --placeholder-range. Give ${RANGE_FORM}.`);
}
