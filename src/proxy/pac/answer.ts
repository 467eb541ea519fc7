// Reads what FindProxyForURL returns.
import { canonicalHost, parsePort, splitHostPort } from '../../profile/host.ts';
import { excerpt } from './excerpt.ts';
import { MAX_STEPS, pacFailure } from './limits.ts';

type Protocol = 'http' | 'https' | 'socks4' | 'socks5';

export type PacStep = 'direct' | { readonly protocol: Protocol; readonly host: string; readonly port: number };

export interface PacAnswer {
  /** As returned, made printable and cut short. */
  readonly text: string;
  /** Never empty. */
  readonly steps: readonly PacStep[];
}

const PROTOCOLS = new Map<string, Protocol>([
  ['proxy', 'http'],
  ['http', 'http'],
  ['https', 'https'],
  ['socks', 'socks4'],
  ['socks4', 'socks4'],
  ['socks5', 'socks5'],
]);
const DEFAULT_PORTS: Record<Protocol, number> = { http: 80, https: 443, socks4: 1080, socks5: 1080 };

function parseStep([keyword = '', server, ...surplus]: readonly string[]): PacStep | null {
  if (server === undefined) return keyword === 'direct' ? 'direct' : null;
  const protocol = PROTOCOLS.get(keyword);
  if (!protocol || surplus.length > 0) return null;
  // Firefox takes a URL here. One whose scheme contradicts the keyword could mean either.
  const scheme = `${protocol}://`;
  const parts = splitHostPort(server.startsWith(scheme) ? server.slice(scheme.length).replace(/\/$/, '') : server);
  // A step cannot carry an IPv6 zone, and without it the address is another.
  if (!parts || parts.host.includes('%')) return null;
  const host = canonicalHost(parts.host);
  const port = parts.port === undefined ? DEFAULT_PORTS[protocol] : parsePort(parts.port);
  return host !== null && port !== null ? { protocol, host, port } : null;
}

/** Passes over an entry that cannot be read, as browsers do, but then also over any DIRECT that stood behind it. */
export function parseAnswer(returned: string): PacAnswer {
  const steps: PacStep[] = [];
  let unreadable: string | undefined;
  for (const entry of returned.split(';')) {
    const words = entry.toLowerCase().match(/[^ \t\r\n]+/g);
    if (!words) continue;
    const step = parseStep(words);
    if (step === null) unreadable ??= entry.trim();
    else if (step !== 'direct' || unreadable === undefined) steps.push(step);
  }
  if (steps.length > 0) return { text: excerpt(returned), steps: steps.slice(0, MAX_STEPS) };
  if (unreadable === undefined) throw pacFailure('returned an empty answer');
  throw pacFailure(`returned "${excerpt(unreadable)}", which is neither DIRECT nor a proxy like "PROXY host:port"`);
}
