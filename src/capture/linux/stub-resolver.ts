// The caching resolvers that stand between programs and the tunnel. A daemon is addressed only if it runs in this
// process's network namespace: files, buses and signals reach across namespaces, and the tunnel does not.

import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { promisify } from 'node:util';
import ipaddr from 'ipaddr.js';
import { CulvertError } from '../../errors.ts';
import { AF_INET } from '../../os/sockaddr.ts';

const RESOLVED_FOLDER = '/run/systemd/resolve';
const RESOLVED = ['org.freedesktop.resolve1', '/org/freedesktop/resolve1', 'org.freedesktop.resolve1.Manager'] as const;
const BUS = ['org.freedesktop.DBus', '/org/freedesktop/DBus', 'org.freedesktop.DBus'] as const;
const CALL_LIMIT_MS = 3000;
/** Port 53 on the wildcard address or in 127.0.0.0/8, as /proc/net/udp spells it. */
const STUB_ADDRESS = /^(0{8}|[0-9A-F]{6}7F):0035$/;

/** Processes come and go while they are looked at. */
function unlessGone<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

function processesInOwnNetwork(command: string): string[] {
  const own = readlinkSync('/proc/self/ns/net');
  const fits = (pid: string): boolean =>
    readFileSync(`/proc/${pid}/comm`, 'utf8') === `${command}\n` && readlinkSync(`/proc/${pid}/ns/net`) === own;
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && unlessGone(() => fits(name)));
}

async function call(service: readonly string[], ...method: (string | number)[]): Promise<string> {
  const args = ['--system', '--auto-start=no', 'call', ...service, ...method.map(String)];
  const options = { env: { PATH: process.env.PATH ?? '/usr/bin:/bin' }, timeout: CALL_LIMIT_MS };
  try {
    return (await promisify(execFile)('busctl', args, options)).stdout.trim();
  } catch (error) {
    const { stderr, code } = error as { stderr?: string; code?: unknown };
    const cause = stderr?.trim().split('\n')[0] || (code === 'ENOENT' ? 'busctl is missing' : 'it does not answer');
    throw notAttached(cause, 'Make `resolvectl status` work, then start Culvert again.');
  }
}

/** Whether systemd-resolved serves this network namespace, and is the one that answers on the bus. */
async function hasOwnResolved(): Promise<boolean> {
  // The kernel keeps 15 characters of a command's name.
  const candidates = existsSync(RESOLVED_FOLDER) ? processesInOwnNetwork('systemd-resolve') : [];
  if (candidates.length === 0) return false;
  const owner = await call(BUS, 'GetConnectionUnixProcessID', 's', RESOLVED[0]);
  return candidates.some((pid) => owner === `u ${pid}`);
}

/** SIGHUP is dnsmasq's way to empty its cache. One that serves only a bridge or the LAN is left alone. */
function flushDnsmasq(): void {
  const sockets = (unlessGone(() => readFileSync('/proc/net/udp', 'latin1')) ?? '')
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local = '']) => STUB_ADDRESS.test(local))
    .map((fields) => `socket:[${fields[9]}]`);
  if (sockets.length === 0) return;
  for (const pid of processesInOwnNetwork('dnsmasq')) {
    unlessGone(() => {
      const held = readdirSync(`/proc/${pid}/fd`).map((fd) => unlessGone(() => readlinkSync(`/proc/${pid}/fd/${fd}`)));
      if (sockets.some((socket) => held.includes(socket))) process.kill(Number(pid), 'SIGHUP');
    });
  }
}

/** The first IPv4 placeholder. A query sent to any placeholder is the tunnel's to answer. */
export function linkServerIn(placeholderRanges: readonly string[]): string {
  const { octets } = ipaddr.IPv4.networkAddressFromCIDR(placeholderRanges.find((range) => range.includes('.'))!);
  return [...octets.slice(0, 3), octets[3]! + 1].join('.');
}

function notAttached(cause: string, remedy: string): CulvertError {
  const message = `systemd-resolved resolves names outside the tunnel (${cause}). ${remedy}`;
  return new CulvertError('HOST_SETUP_FAILED', message);
}

/**
 * systemd-resolved binds its queries to a link, which takes them past the routing rules. So the device, `link`, is made the
 * one for every domain, with the IPv4 address `server`. These settings vanish with the device.
 */
export async function attachStubs(link: number, server: string): Promise<void> {
  flushDnsmasq();
  if (!(await hasOwnResolved())) return;
  await Promise.all([
    // Placeholders are neither signed nor served over TLS.
    call(RESOLVED, 'SetLinkDNSSEC', 'is', link, 'no'),
    call(RESOLVED, 'SetLinkDNSOverTLS', 'is', link, 'no'),
    call(RESOLVED, 'SetLinkDomains', 'ia(sb)', link, 1, '.', 'true'),
  ]);
  await call(RESOLVED, 'SetLinkDNS', 'ia(iay)', link, 1, AF_INET, 4, ...server.split('.'));
  await call(RESOLVED, 'FlushCaches');
}

/** Makes the stubs forget the placeholders. Never fails: a placeholder's short life ends it anyway. */
export async function flushStubs(): Promise<void> {
  flushDnsmasq();
  if (await hasOwnResolved().catch(() => false)) await call(RESOLVED, 'FlushCaches').catch(() => {});
}
