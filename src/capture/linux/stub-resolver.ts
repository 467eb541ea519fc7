// The caching resolvers that stand between programs and the tunnel.

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import ipaddr from 'ipaddr.js';
import { unlessFails } from '../../errors.ts';
import { AF_INET } from '../../os/sockaddr.ts';
import { answersOnBus, busctl, processesInOwnNetwork, processesOf, type BusObject } from './daemons.ts';

const RESOLVED = { command: 'systemd-resolve', folder: '/run/systemd/resolve' };
const MANAGER: BusObject = [
  'org.freedesktop.resolve1',
  '/org/freedesktop/resolve1',
  'org.freedesktop.resolve1.Manager',
];
/** Port 53 on the wildcard address or in 127.0.0.0/8, as /proc/net/udp spells it. */
const STUB_ADDRESS = /^(0{8}|[0-9A-F]{6}7F):0035$/;

const call = (...method: (string | number)[]): Promise<string> => busctl('call', MANAGER, ...method);
const hasOwnResolved = (): Promise<boolean> => answersOnBus(processesOf(RESOLVED), MANAGER);

/** SIGHUP is dnsmasq's way to empty its cache. One that serves only a bridge or the LAN is left alone. */
function flushDnsmasq(): void {
  const sockets = (unlessFails(() => readFileSync('/proc/net/udp', 'latin1')) ?? '')
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local = '']) => STUB_ADDRESS.test(local))
    .map((fields) => `socket:[${fields[9]}]`);
  if (sockets.length === 0) return;
  for (const pid of processesInOwnNetwork('dnsmasq')) {
    unlessFails(() => {
      const held = readdirSync(`/proc/${pid}/fd`).map((fd) => unlessFails(() => readlinkSync(`/proc/${pid}/fd/${fd}`)));
      if (sockets.some((socket) => held.includes(socket))) process.kill(Number(pid), 'SIGHUP');
    });
  }
}

/** The first IPv4 placeholder. A query sent to any placeholder is the tunnel's to answer. */
export function linkServerIn(placeholderRanges: readonly string[]): string {
  const { octets } = ipaddr.IPv4.networkAddressFromCIDR(placeholderRanges.find((range) => range.includes('.'))!);
  return [...octets.slice(0, 3), octets[3]! + 1].join('.');
}

/**
 * systemd-resolved binds its queries to a link, which takes them past the routing rules. So the device, `link`, is made the
 * one for every domain, with the IPv4 address `server`. These settings vanish with the device. Rejects with the cause.
 */
export async function attachStubs(link: number, server: string): Promise<void> {
  flushDnsmasq();
  if (!(await hasOwnResolved())) return;
  await Promise.all([
    // Placeholders are neither signed nor served over TLS.
    call('SetLinkDNSSEC', 'is', link, 'no'),
    call('SetLinkDNSOverTLS', 'is', link, 'no'),
    call('SetLinkDomains', 'ia(sb)', link, 1, '.', 'true'),
  ]);
  await call('SetLinkDNS', 'ia(iay)', link, 1, AF_INET, 4, ...server.split('.'));
  await call('FlushCaches');
}

/** Makes the stubs forget the placeholders. Never fails: a placeholder's short life ends it anyway. */
export async function flushStubs(): Promise<void> {
  flushDnsmasq();
  if (await hasOwnResolved().catch(() => false)) await call('FlushCaches').catch(() => {});
}
