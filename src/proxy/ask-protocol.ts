// Finds out what a proxy speaks. No login is sent, and no target named.

import { codeOf, messageOf } from '../errors.ts';
import type { Proxy } from '../profile/model.ts';
import type { ProxyType } from '../profile/proxy-entry.ts';
import type { DialerOptions } from './dial.ts';
import { probe, PROBES } from './probes.ts';

/** For each of two rounds. */
const LIMIT_MS = 5000;

export type Spoken = { readonly protocol: ProxyType } | { readonly problem: string };

/** Whether the certificate is trusted is for a test to say, since the user may have its authority. */
function isAboutCertificate(error: unknown): boolean {
  return codeOf(error) === 'PROXY_TLS_FAILED' && /is not trusted|has a certificate for/.test(messageOf(error));
}

/** SOCKS5 is preferred where a port speaks several: it carries names, IPv6 and UDP. */
export async function askProtocol(
  network: DialerOptions,
  { host, port }: Pick<Proxy, 'host' | 'port'>,
): Promise<Spoken> {
  const limitMs = network.stepTimeoutMs ?? LIMIT_MS;
  const plain: Proxy = { id: 0, protocol: 'http', host, port };
  const first = await probe(network, plain, PROBES.greeting, limitMs).result;
  if (first.tongue) return { protocol: first.tongue };
  if (codeOf(first.error) === 'LIMIT_REACHED') return { problem: 'it could not be asked, for want of open files' };
  if (!first.reached) return { problem: 'it cannot be reached, to ask what it speaks' };
  const [tls, http, socks4] = await Promise.all([
    probe(network, { ...plain, protocol: 'https' }, PROBES.options, limitMs).result,
    probe(network, plain, PROBES.options, limitMs).result,
    probe(network, plain, PROBES.socks4, limitMs).result,
  ]);
  if (tls.tongue === 'http' || isAboutCertificate(tls.error)) return { protocol: 'https' };
  const protocol = http.tongue ?? socks4.tongue;
  return protocol ? { protocol } : { problem: 'it answers as neither SOCKS nor HTTP' };
}
