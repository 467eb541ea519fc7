import { domainToUnicode } from 'node:url';
import { foldName, isAscii, parseAddress } from '../host.ts';
import { type Invalid, isMask, type Junk, MAX_ITEM_LENGTH, RANGE_DASH, REVERSED, TOO_LONG, unquote } from './items.ts';
import { listKeyOfItem } from './named.ts';

export const COMPUTER_NAME = '%computername%';

export type HostItem =
  | { readonly kind: 'any' }
  /** Any name without a dot. */
  | { readonly kind: 'simple-names' }
  /** One of the profile's named lists, by its `listKey`. */
  | { readonly kind: 'list'; readonly key: string }
  /** A mask without wildcards matches only itself. It may hold COMPUTER_NAME. */
  | { readonly kind: 'mask'; readonly mask: string; readonly names: boolean; readonly addresses: boolean }
  /** Between two values of `addressNumber`. */
  | { readonly kind: 'range'; readonly first: bigint; readonly last: bigint }
  | Junk
  | Invalid;

const IPV6_START = 1n << 128n;
const IPV4_BITS = 0xffffffffn;

function toInteger(bytes: Uint8Array): bigint {
  if (bytes.length === 4) return BigInt(bytes.reduce((sum, byte) => sum * 256 + byte, 0));
  return BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
}

function isIPv4Mapped(value: bigint): boolean {
  return value >> 32n === 0xffffn;
}

/** Places both families on one line, apart, so that no IPv6 range takes in IPv4 addresses. */
export function addressNumber(bytes: Uint8Array): bigint {
  const value = toInteger(bytes);
  return bytes.length === 4 || isIPv4Mapped(value) ? value & IPV4_BITS : IPV6_START + value;
}

function range(first: bigint, last: bigint, addressLength: number): HostItem {
  if (first > last) return REVERSED;
  if (addressLength === 4 || (isIPv4Mapped(first) && isIPv4Mapped(last))) {
    return { kind: 'range', first: first & IPV4_BITS, last: last & IPV4_BITS };
  }
  return { kind: 'range', first: IPV6_START + first, last: IPV6_START + last };
}

function parseRange(text: string): HostItem | null {
  const ends = text.split(RANGE_DASH, 3);
  const [first, last = first] = ends.map((end) => parseAddress(end.trim()));
  if (!first || !last || ends.length > 2) return null;
  if (first.length !== last.length) return { kind: 'junk', reason: 'mixes IPv4 and IPv6' };
  return range(toInteger(first), toInteger(last), first.length);
}

/** `24` or `255.255.255.0`. */
function prefixLength(text: string): number | null {
  if (/^\d{1,3}$/.test(text)) return Number(text);
  const netmask = parseAddress(text);
  const bits = netmask?.length === 4 ? toInteger(netmask).toString(2).padStart(32, '0') : '';
  return /^1*0*$/.test(bits) && bits !== '' ? bits.replaceAll('0', '').length : null;
}

function parseCidr(text: string): HostItem | null {
  const [, address, suffix = ''] = /^([^/]+)\/\s*([\d.]+)$/.exec(text) ?? [];
  const bytes = address ? parseAddress(address.trim()) : null;
  const prefix = prefixLength(suffix);
  if (!bytes || prefix === null) return null;
  const hostBits = bytes.length * 8 - prefix;
  if (hostBits < 0) return { kind: 'junk', reason: 'has a prefix longer than its address' };
  const hostMask = (1n << BigInt(hostBits)) - 1n;
  const value = toInteger(bytes);
  return range(value & ~hostMask, value | hostMask, bytes.length);
}

/** Punycode has no wildcards, so a mask with one inside a foreign label is held against the Unicode name. */
function foldMask(text: string): string {
  if (isAscii(text)) return foldName(text);
  const labels = text.normalize('NFC').toLowerCase().replace(/\.$/, '').split('.');
  if (!labels.some((label) => isMask(label) && !isAscii(label))) return foldName(text);
  return labels.map((label) => (label.startsWith('xn--') && domainToUnicode(label)) || label).join('.');
}

function parseMask(text: string): HostItem {
  const mask = foldMask(text);
  if (/^\*+$/.test(mask)) return { kind: 'any' };
  if (/^[\d.*?]+$/.test(mask)) {
    if (!isMask(mask)) return { kind: 'junk', reason: 'is not a valid address' };
    // `192.168.*` must not let in `192.168.example.com`, but `*.163.*` is as likely to mean a name.
    const names = !/^\d[\d?]*\.(\d|[^.]+\.[^.]+\.)/.test(mask);
    return { kind: 'mask', mask: names ? mask : mask.replace(/(?<=^|\.)0+(?=\d)/g, ''), names, addresses: true };
  }
  if (/^(\d+\.){3}[\d*]+ ?-[\d.* ]*$/.test(mask)) {
    return { kind: 'junk', reason: 'is not a range (give a whole address at each end)' };
  }
  if (mask.includes(':') && isMask(mask) && /^[\da-f:*?]+$/.test(mask)) {
    return { kind: 'mask', mask, names: false, addresses: true };
  }
  if (/^\.[^.]/.test(mask)) return { kind: 'junk', reason: 'starts with a dot (put * before it)' };
  if (!mask.includes('..') && /^[\w.*?\p{L}\p{M}\p{N}-]+$/u.test(mask.replaceAll(COMPUTER_NAME, 'x'))) {
    return { kind: 'mask', mask, names: true, addresses: false };
  }
  if (mask.includes('://')) return { kind: 'junk', reason: 'is a URL (give only its host)' };
  if (/^([^:]+|\[.+\]):\d+$/.test(mask)) return { kind: 'junk', reason: 'has a port (put that in the port list)' };
  if (/[\s,]/.test(mask)) return { kind: 'junk', reason: 'holds a space or a comma (separate items with semicolons)' };
  return { kind: 'junk', reason: 'is not a host name, mask, address or range' };
}

export function parseHostItem(item: string): HostItem {
  if (item.length > MAX_ITEM_LENGTH) return TOO_LONG;
  const text = unquote(item);
  if (text.toLowerCase() === '%simplehostnames%') return { kind: 'simple-names' };
  const key = listKeyOfItem(item);
  if (key !== null) return { kind: 'list', key };
  const mayBeAddress = /^[\da-f:[]/i.test(text);
  return (mayBeAddress ? (parseCidr(text) ?? parseRange(text)) : null) ?? parseMask(text);
}
