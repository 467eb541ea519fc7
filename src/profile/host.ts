import { isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { addressBytes, formatAddress } from '../address.ts';

export const MAX_NAME_LENGTH = 253;

export function isAscii(text: string): boolean {
  return !/[\u0080-\uffff]/.test(text);
}

/** The bytes of an address however it is spelt. Leading zeros are padding, never octal. */
export function parseAddress(text: string): Uint8Array | null {
  if (text.includes(':')) {
    const bare = text
      .replace(/^\[(.*)\]$/, '$1')
      .replace(/%[\w.:-]+$/, '')
      .replace(/(?<=[:.])0{1,2}(?=\d{1,2}\.)|(?<=\.)0{1,2}(?=\d{1,2}$)/g, '');
    return isIPv6(bare) ? addressBytes(bare) : null;
  }
  const octets = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.?$/.exec(text)?.slice(1).map(Number);
  return octets?.every((octet) => octet <= 255) ? Uint8Array.from(octets) : null;
}

/** Lower case, no final dot, and punycode for labels in other scripts. */
export function foldName(name: string): string {
  const encode = (label: string): string => (isAscii(label) ? label : domainToASCII(label) || label);
  const folded = (isAscii(name) ? name : name.split('.').map(encode).join('.')).toLowerCase();
  return folded.endsWith('.') ? folded.slice(0, -1) : folded;
}

/** An address or a name in its one spelling. Null when it is neither. */
export function canonicalHost(text: string): string | null {
  const bytes = parseAddress(text);
  if (bytes) return formatAddress(bytes);
  const name = foldName(text);
  const isName = name.length <= MAX_NAME_LENGTH && /^[\w-]+(\.[\w-]+)*$/.test(name) && !/^[\d.]+$/.test(name);
  return isName ? name : null;
}

export function isPort(port: number): boolean {
  return Number.isInteger(port) && port >= 1 && port <= 65535;
}

export function parsePort(text: string): number | null {
  return /^\d+$/.test(text) && isPort(Number(text)) ? Number(text) : null;
}

/** Splits `host`, `host:port` or `[v6]:port` without judging the parts. Null for IPv6 without brackets. */
export function splitHostPort(text: string): { host: string; port: string | undefined } | null {
  const match = /^(\[[^\]]*\]|[^:[\]]*)(?::([^:]*))?$/.exec(text);
  return match && { host: match[1] ?? '', port: match[2] };
}

/** As Linux's `dev_valid_name` has it: at most 15 bytes, with no slash, colon or space. */
export function isInterfaceName(name: string): boolean {
  return /^[^/:\s\p{Cc}]+$/u.test(name) && Buffer.byteLength(name) < 16 && !/^\.\.?$/.test(name);
}
