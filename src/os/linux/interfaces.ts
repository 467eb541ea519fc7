import { readFileSync } from 'node:fs';
import { interfaceIndex } from '../interface-index.ts';
import type { Libc } from '../libc.ts';

/** A default route, or one of a VPN's two halves of it, in /proc/net/route and ipv6_route. */
const WIDE_IPV4 = /^(\S+)\t[0-9A-F]{8}\t(?:\S+\t){5}000000[08]0\t/gm;
const WIDE_IPV6 = /^[0-9a-f]{32} 0[01] .* (\S+)$/gm;

function namesIn(path: string, pattern: RegExp): string[] {
  try {
    return Array.from(readFileSync(path, 'latin1').matchAll(pattern), (match) => match[1]!);
  } catch {
    return []; // IPv6 is off.
  }
}

/** The indexes of the interfaces that lead to the rest of the world. */
export function findUplinks(libc: Libc): number[] {
  const names = [...namesIn('/proc/net/route', WIDE_IPV4), ...namesIn('/proc/net/ipv6_route', WIDE_IPV6)];
  return [...new Set(names)].map((name) => interfaceIndex(libc, name));
}
