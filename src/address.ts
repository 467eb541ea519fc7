import ipaddr from 'ipaddr.js';

/** `address` is an IP address, spelt as `formatAddress` spells it. */
export interface Endpoint {
  readonly address: string;
  readonly port: number;
  /** The index of the only interface by which it may be reached. */
  readonly device?: number;
}

/** `host` is a name or an IP address without brackets. */
export interface Target {
  readonly host: string;
  readonly port: number;
}

export type Transport = 'tcp' | 'udp';

export const DNS_PORT = 53;
const [DOT, ZERO] = [0x2e, 0x30];

export function isIPv6Address(address: string): boolean {
  return address.includes(':');
}

/** Spells 4 or 16 bytes as a dotted quad or in the form of RFC 5952. A v4-mapped address becomes IPv4. */
export function formatAddress(bytes: Uint8Array): string {
  if (bytes.length === 4) return `${bytes[0]}.${bytes[1]}.${bytes[2]}.${bytes[3]}`;
  const address = new ipaddr.IPv6(Array.from(bytes));
  return address.isIPv4MappedAddress() ? address.toIPv4Address().toString() : address.toRFC5952String();
}

/** The 4 or 16 bytes of a valid address. */
export function addressBytes(address: string): Uint8Array {
  if (isIPv6Address(address)) return Uint8Array.from(ipaddr.IPv6.parse(address).toByteArray());
  // Several times quicker than splitting it, and each connection needs a few.
  const bytes = new Uint8Array(4);
  for (let at = 0, index = 0; at < address.length; at++) {
    const code = address.charCodeAt(at);
    if (code === DOT) index++;
    else bytes[index] = bytes[index]! * 10 + code - ZERO;
  }
  return bytes;
}

export function isLoopbackAddress(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}

export function formatHostPort(host: string, port: number): string {
  return isIPv6Address(host) ? `[${host}]:${port}` : `${host}:${port}`;
}
