import { formatHostPort } from '../address.ts';
import type { Proxy, ProxyProtocol, Route } from './model.ts';
import { describeSource } from './source.ts';

export const PROTOCOL_NAMES: Readonly<Record<ProxyProtocol, string>> = {
  socks5: 'SOCKS5',
  socks4: 'SOCKS4',
  socks4a: 'SOCKS4A',
  http: 'HTTP CONNECT',
  https: 'HTTP CONNECT over TLS',
  'http-plain': 'plain HTTP',
  pac: 'PAC',
};

const MAX_QUOTED_LENGTH = 60;

export function proxyAddress(proxy: Pick<Proxy, 'host' | 'port' | 'script'>): string {
  return proxy.script ? `pac+${describeSource(proxy.script)}` : formatHostPort(proxy.host, proxy.port);
}

/** `text` says what the proxy is, and its label follows if it has one. */
export function labelled(text: string, label: string | null | undefined): string {
  return label ? `${text} (${oneLine(label)})` : text;
}

export function addressAndLabel(proxy: Proxy): string {
  return labelled(proxyAddress(proxy), proxy.label);
}

export function describeRoute(route: Route, label?: string): string {
  const way = labelled(describeWay(route), label);
  return route.interface ? `${way} by ${route.interface}` : way;
}

function describeWay(route: Route): string {
  if (route.kind === 'proxy') return `proxy ${proxyAddress(route.hops[0])} ${PROTOCOL_NAMES[route.hops[0].protocol]}`;
  return route.kind === 'chain' ? `chain ${route.chain.name}` : route.kind;
}

/** A user's text as one line that cannot drive a terminal. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');
}

/** A user's text, cut short and quoted for a message. */
export function quote(text: string): string {
  return `"${oneLine(text.slice(0, MAX_QUOTED_LENGTH))}${text.length > MAX_QUOTED_LENGTH ? '…' : ''}"`;
}
