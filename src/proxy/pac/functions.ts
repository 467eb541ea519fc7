// The PAC functions that run outside the sandbox, on plain values. Each takes wrong arguments as Chromium's does.
import { isIP, isIPv4 } from 'node:net';
import ipaddr from 'ipaddr.js';
import { addressBytes } from '../../address.ts';
import { canonicalHost } from '../../profile/host.ts';
import { type Argument, dateRange, timeRange, weekdayRange } from './calendar.ts';

export type PacFunction = (...parameters: Argument[]) => string | boolean | null | undefined;

export interface Surroundings {
  lookUp(name: string): readonly string[];
  ownAddresses(): readonly string[];
  alert(text: string): void;
}

function bytesOf(text: string): Uint8Array | null {
  return isIP(text) && !text.includes('%') ? addressBytes(text) : null;
}

/** IPv4 as IPv6 maps it, so that the families compare. */
function widen(bytes: Uint8Array): ipaddr.IPv6 {
  return bytes.length === 4 ? new ipaddr.IPv4([...bytes]).toIPv4MappedAddress() : new ipaddr.IPv6([...bytes]);
}

function isInNetEx(address: Argument, prefix: Argument): boolean | null {
  if (typeof address !== 'string' || typeof prefix !== 'string') return null;
  const [, start = '', length = ''] = /^([^/]+)\/(\d+)$/.exec(prefix) ?? [];
  const [bytes, network] = [bytesOf(address), bytesOf(start)];
  if (!bytes || !network) return false;
  const freeBits = network.length * 8 - Number(length);
  return freeBits >= 0 && widen(bytes).match(widen(network), 128 - freeBits);
}

/** IPv6 first, and each family in rising order. */
function sortIpAddressList(list: Argument): string | false | null {
  if (typeof list !== 'string') return null;
  const addresses = list.replace(/[ \t]/g, '').split(';').filter(Boolean);
  if (addresses.length === 0 || !addresses.every(bytesOf)) return false;
  return addresses
    .map((text) => ({ text, bytes: addressBytes(text) }))
    .sort((a, b) => b.bytes.length - a.bytes.length || Buffer.compare(a.bytes, b.bytes))
    .map(({ text }) => text)
    .join(';');
}

function isPlainHostName(host: Argument): boolean {
  if (typeof host !== 'string') throw new TypeError('isPlainHostName takes a string');
  return !host.includes('.') && !isIP(host);
}

export function pacFunctions({ lookUp, ownAddresses, alert }: Surroundings): Record<string, PacFunction> {
  const addressesOf = (text: Argument): readonly string[] => {
    const host = typeof text === 'string' && !text.includes('%') ? canonicalHost(text) : null;
    if (host === null) return [];
    return isIP(host) ? [host] : lookUp(host);
  };
  return {
    isPlainHostName,
    isInNetEx,
    sortIpAddressList,
    dnsResolve: (host) => addressesOf(host).find(isIPv4) ?? null,
    dnsResolveEx: (host) => addressesOf(host).join(';'),
    myIpAddress: () => ownAddresses().find(isIPv4) ?? ownAddresses()[0] ?? '127.0.0.1',
    myIpAddressEx: () => ownAddresses().join(';'),
    getClientVersion: () => '1.0',
    weekdayRange: (...parameters) => weekdayRange(parameters, new Date()),
    dateRange: (...parameters) => dateRange(parameters, new Date()),
    timeRange: (...parameters) => timeRange(parameters, new Date()),
    alert: (text) => void alert(String(text)),
  };
}
