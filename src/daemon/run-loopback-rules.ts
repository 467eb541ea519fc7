// What the rules of `culvert run` say of the computer's loopback.

import { hostname } from 'node:os';
import ipaddr from 'ipaddr.js';
import { listAddresses } from '../capture/device-addresses.ts';
import type { Profile, Rule } from '../profile/model.ts';

const ANY_PROGRAM = { enabled: true, apps: '', hosts: '127.0.0.0/8; ::1' };
/** DNS is left to the profile's own rules. */
const UNTOUCHED: Rule = { ...ANY_PROGRAM, name: '(loopback)', ports: '1-52; 54-65535', action: { kind: 'direct' } };

function isThisComputer(host: string): boolean {
  if (!ipaddr.isValid(host)) {
    const name = host.toLowerCase().replace(/\.(local)?$/, '');
    return /(^|\.)localhost$/.test(name) || name === hostname().toLowerCase();
  }
  const address = ipaddr.process(host);
  const own = listAddresses();
  return ['loopback', 'unspecified'].includes(address.range()) || own.some((each) => each.address === String(address));
}

export function localProxyPorts({ proxies }: Profile): Set<number> {
  return new Set(proxies.filter(({ host }) => isThisComputer(host)).map(({ port }) => port));
}

/** As under `up`, the rules apply to loopback only with `proxy-loopback`. Talking to a proxy itself would pass them all. */
export function withLoopbackRules(profile: Profile, proxyPorts: ReadonlySet<number>): Profile {
  const ports = [...proxyPorts].join('; ');
  const ownProxies: Rule = { ...ANY_PROGRAM, name: "(the tunnel's own proxy)", ports, action: { kind: 'block' } };
  const first = [...(ports ? [ownProxies] : []), ...(profile.options.proxyLoopback ? [] : [UNTOUCHED])];
  // Left on, the option would draw a warning that it needs capture by connection.
  return { ...profile, options: { ...profile.options, proxyLoopback: false }, rules: [...first, ...profile.rules] };
}
