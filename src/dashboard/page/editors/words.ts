// How the parts of a profile are named on the page.

import type { Action, AuthScheme, Chain, ChainKind, Proxy, ProxyProtocol } from '../../../profile/model.ts';

type NamedProxy = Pick<Proxy, 'id' | 'host' | 'port' | 'script' | 'label'>;

/** What an action can point at. */
export interface Ways {
  readonly proxies: readonly NamedProxy[];
  readonly chains: readonly Chain[];
}

export const PROTOCOLS: Readonly<Record<ProxyProtocol, string>> = {
  socks5: 'SOCKS5',
  socks4a: 'SOCKS4A',
  socks4: 'SOCKS4',
  http: 'HTTP CONNECT',
  https: 'HTTP CONNECT over TLS',
  'http-plain': 'Plain HTTP',
  pac: 'PAC file',
};

export const CHAIN_KINDS: Readonly<Record<ChainKind, { name: string; meaning: string }>> = {
  simple: { name: 'Simple', meaning: 'A connection passes through every proxy, from first to last.' },
  redundancy: { name: 'Redundancy', meaning: 'A connection takes the first proxy that works.' },
  'load-balancing': { name: 'Load balancing', meaning: 'Connections are spread over the proxies.' },
};

export const AUTH_NAMES: Readonly<Record<AuthScheme | 'auto', string>> = {
  auto: 'The best that it offers',
  basic: 'Basic',
  digest: 'Digest',
  ntlm: 'NTLM',
  negotiate: 'Negotiate (Kerberos)',
};

/** A PAC file's is without the query, which often holds a subscriber's token. */
export function addressOf({ host, port, script }: Pick<Proxy, 'host' | 'port' | 'script'>): string {
  return script?.replace(/[?#].*/s, '') ?? `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

const indexes = new WeakMap<Ways['proxies'], Map<number, NamedProxy>>();

export function findProxy({ proxies }: Ways, id: number): NamedProxy | undefined {
  if (!indexes.has(proxies)) indexes.set(proxies, new Map(proxies.map((proxy) => [proxy.id, proxy])));
  return indexes.get(proxies)!.get(id);
}

export function proxyName(ways: Ways, id: number): string {
  const proxy = findProxy(ways, id);
  return proxy ? proxy.label || addressOf(proxy) : `Missing proxy ${id}`;
}

/** Whether the texts hold every word of the filter. */
export function matches(filter: string, ...texts: (string | undefined)[]): boolean {
  const all = texts.join(' ').toLowerCase();
  return filter
    .toLowerCase()
    .split(/\s+/)
    .every((word) => all.includes(word));
}

export function actionKey(action: Action): string {
  return 'id' in action ? `${action.kind}:${action.id}` : action.kind;
}

export function actionName(ways: Ways, action: Action): string {
  if (action.kind === 'proxy') return proxyName(ways, action.id);
  if (action.kind === 'chain')
    return ways.chains.find(({ id }) => id === action.id)?.name ?? `Missing chain ${action.id}`;
  return action.kind === 'block' ? 'Block' : 'Direct';
}

export function allActions({ proxies, chains }: Ways): Action[] {
  return [
    { kind: 'direct' },
    { kind: 'block' },
    ...proxies.map(({ id }): Action => ({ kind: 'proxy', id })),
    ...chains.map(({ id }): Action => ({ kind: 'chain', id })),
  ];
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`;
}

export function countedProxies(count: number): string {
  return `${count.toLocaleString()} ${count === 1 ? 'proxy' : 'proxies'}`;
}

export function formatDelay(ms: number): string {
  return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}
