// What each hop of a chain is to be asked. A failure leaves `chain.index` at the hop that it is about.

import { isIP, isIPv4 } from 'node:net';
import type { Target } from '../address.ts';
import { CulvertError, messageOf } from '../errors.ts';
import { scriptFor, type ChainProgress } from './chain.ts';
import type { DialerOptions, DialOptions } from './dial.ts';
import { printable } from './handshake.ts';
import type { Logins } from './logins/logins.ts';
import { checkSocks4Target } from './socks4.ts';

type Unresolved = readonly [hop: number, target: Target];

/** Checks every hop first, so that a chain that cannot work sends nothing. Returns the names that SOCKS4 needs. */
export function plan(
  chain: ChainProgress,
  target: Target,
  logins: Logins,
  {
    plainHttpEnabled,
    mayResolveLocally,
  }: Pick<DialerOptions, 'plainHttpEnabled'> & Pick<DialOptions, 'mayResolveLocally'>,
): Unresolved[] {
  const unresolved: Unresolved[] = [];
  for (chain.index = 0; chain.index < chain.hops.length; chain.index++) {
    const { hop } = chain;
    const next = chain.hops[chain.index + 1] ?? target;
    if (hop.protocol === 'http-plain') checkPlainHttp(chain, plainHttpEnabled?.());
    if (hop.protocol.startsWith('socks4')) checkSocks4Target(next.host);
    if (hop.protocol === 'socks4' && isIP(next.host) === 0) {
      if (!mayResolveLocally?.(next.host)) throw nameNotCarried(next.host);
      unresolved.push([chain.index, next]);
    }
    chain.scripts.push(scriptFor(hop, next, logins));
  }
  chain.index = 0;
  return unresolved;
}

export async function addressForSocks4(host: string, dialer: DialerOptions): Promise<string> {
  const addresses = await dialer.resolve(host).catch((error: unknown) => {
    throw new CulvertError('NAME_NOT_RESOLVED', `takes only addresses. ${messageOf(error)}`);
  });
  const address = addresses.find((each) => isIPv4(each));
  if (address) return address;
  throw new CulvertError('NAME_NOT_RESOLVED', `takes only IPv4 addresses, and ${host} has none.`);
}

function checkPlainHttp(chain: ChainProgress, isEnabled = false): void {
  if (chain.index < chain.hops.length - 1) {
    throw new CulvertError('PROXY_CANNOT_CARRY', 'is a plain HTTP proxy, which reaches no other. Make it the last.');
  }
  if (isEnabled) return;
  const remedy = 'Run "culvert set http-proxy-support on".';
  throw new CulvertError('PROXY_CANNOT_CARRY', `is a plain HTTP proxy, and those are not enabled. ${remedy}`);
}

function nameNotCarried(name: string): CulvertError {
  const cause = `is SOCKS4, which takes no names, and ${printable(name)} may not be resolved locally.`;
  return new CulvertError('PROXY_CANNOT_CARRY', `${cause} Use socks4a or socks5, or resolve names locally.`);
}
