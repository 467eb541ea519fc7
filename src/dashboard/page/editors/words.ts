// How the parts of a profile are named on the page.

import type { Action, Chain, ChainKind, Proxy, ProxyProtocol } from '../../../profile/model.ts';

type NamedProxy = Pick<Proxy, 'id' | 'host' | 'port' | 'label'>;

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

export function addressOf({ host, port }: Pick<Proxy, 'host' | 'port'>): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function proxyName({ proxies }: Ways, id: number): string {
  const proxy = proxies.find((each) => each.id === id);
  return proxy ? proxy.label || addressOf(proxy) : `Missing proxy ${id}`;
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
