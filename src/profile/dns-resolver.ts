import type { Target } from '../address.ts';
import { canonicalHost, parsePort, splitHostPort } from './host.ts';

export const RESOLVER_FORM = 'HOST or HOST:PORT, such as 9.9.9.9 or [2620:fe::fe]:53';

/** Null unless the text is a host, with or without a port. */
export function parseResolver(text: string): Target | null {
  const parts = splitHostPort(text) ?? { host: text, port: undefined };
  const host = canonicalHost(parts.host);
  const port = parsePort(parts.port ?? '53');
  return host && port ? { host, port } : null;
}
