import { keepRecent } from '../../keep-recent.ts';
import type { Proxy, ProxyProtocol } from '../../profile/model.ts';
import type { PacStep } from './answer.ts';

const MAX_REMEMBERED = 1024;

const named = new WeakMap<Proxy, Map<string, Proxy>>();

/** A proxy that a script has named, with the settings of the script's entry. As a browser would, it is told names. */
export function namedProxy(
  entry: Proxy,
  step: Exclude<PacStep, 'direct'>,
  protocol: ProxyProtocol = step.protocol,
): Proxy {
  const known = named.get(entry) ?? new Map<string, Proxy>();
  named.set(entry, known);
  const { host, port } = step;
  const key = `${protocol} ${host} ${port}`;
  if (known.has(key)) return known.get(key)!;
  // SOCKS would send the password as it is, to whichever host the script names. So a domain's stays with HTTP proxies.
  const mayLogIn =
    protocol.startsWith('http') || (protocol === 'socks5' && !entry.auth && !/[\\@]/.test(entry.login?.username ?? ''));
  const login = mayLogIn ? entry.login : undefined;
  const proxy: Proxy = {
    ...entry,
    script: undefined,
    label: undefined,
    protocol,
    host,
    port,
    login,
    sendsName: true,
    isNamedByScript: true,
  };
  return keepRecent(known, key, proxy, MAX_REMEMBERED);
}
