import { proxyAddress, quote } from '../../profile/describe.ts';
import { splitList } from '../../profile/lists/items.ts';
import type { Profile, Proxy, Route, Rule } from '../../profile/model.ts';
import { routeFinder } from '../routes.ts';
import { portPieces } from './coverage.ts';

function title(proxy: Proxy): string {
  return `Proxy ${proxy.id} (${proxyAddress(proxy)})`;
}

function routesInUse(profile: Profile): { rule: Rule; route: Route }[] {
  const routeOf = routeFinder(profile);
  return profile.rules.filter((rule) => rule.enabled).map((rule) => ({ rule, route: routeOf(rule.action) }));
}

/** The proxies that may be told the target. */
function exits(route: Route): readonly Proxy[] {
  return route.kind === 'chain' && route.chain.kind === 'simple' ? route.hops.slice(-1) : route.hops;
}

function hasNoConditions({ apps, hosts, ports }: Rule): boolean {
  return [apps, hosts, ports].map(splitList).every((items) => items.length === 0 || items.includes('*'));
}

export function* bypasses({ options, rules, proxies }: Profile): Generator<string> {
  const enabled = rules.filter((rule) => rule.enabled);
  if (proxies.length === 0 && enabled.every((rule) => rule.action.kind === 'direct')) return;
  if (options.udpMode === 'bypass' || options.udpMode === 'block-443') {
    const which = options.udpMode === 'bypass' ? 'UDP, including QUIC and WebRTC,' : 'UDP to ports other than 443';
    yield `${which} bypasses the proxy and the rules. Set the UDP mode to "rules" or "block" to prevent that.`;
  }
  const others = [
    ...(options.processOtherUsers ? [] : ['other users']),
    ...(options.processServices ? [] : ['system services']),
  ];
  if (others.length > 0) {
    const keys = others.map((who) => (who === 'other users' ? 'process-other-users' : 'process-services'));
    yield `Connections of ${others.join(' and ')} go direct, whatever the rules say. Use "culvert set" to turn on ${keys.join(' and ')}.`;
  }
  if (!enabled.some(hasNoConditions)) yield 'There is no Default rule, so whatever no rule matches goes direct.';
}

export function* unreadablePasswords({ proxies, encryption }: Profile): Generator<string> {
  for (const proxy of proxies.filter(({ login }) => login?.password === null)) {
    // The master password opens this one when it is needed.
    if (proxy.login?.sealed && encryption?.mode === 'master') continue;
    yield `${title(proxy)}: its password is encrypted and cannot be read; type it again with "culvert proxy edit ${proxy.id} --ask-password".`;
  }
}

export function* chainFaults(profile: Profile): Generator<string> {
  const routeOf = routeFinder(profile);
  for (const { id, name, kind } of profile.chains) {
    const { hops } = routeOf({ kind: 'chain', id });
    if (hops.length === 0) yield `Chain ${quote(name)} has no enabled proxy, so a rule that uses it goes direct.`;
    const early = kind === 'simple' && hops.slice(0, -1).find((proxy) => proxy.protocol === 'http-plain');
    if (early) yield `Chain ${quote(name)} cannot work: plain HTTP proxy ${early.id} must be its last hop.`;
  }
}

export function* proxyFaults(profile: Profile): Generator<string> {
  const { httpProxySupport, dnsMode } = profile.options;
  const used = routesInUse(profile);
  const routes = [...new Set(used.map(({ route }) => route))];
  for (const proxy of profile.proxies) {
    if (proxy.protocol !== 'http-plain' || httpProxySupport) continue;
    yield `${title(proxy)} is a plain HTTP proxy, but HTTP proxy support is not enabled. Enable it, or change the type to CONNECT.`;
  }
  for (const proxy of new Set(routes.flatMap(exits))) {
    if (proxy.protocol !== 'socks4' || dnsMode !== 'proxy') continue;
    yield `${title(proxy)} is SOCKS4, which cannot resolve names, but DNS goes through the proxy. Use SOCKS4A or SOCKS5.`;
  }
  const plain = new Set(routes.filter((route) => exits(route).some(({ protocol }) => protocol === 'http-plain')));
  for (const { rule } of used.filter(({ route }) => plain.has(route))) {
    const ports = splitList(rule.ports).flatMap(portPieces);
    const takesTls = ports.some((port) => port === 'any' || ('first' in port && port.first <= 443 && port.last >= 443));
    if (ports.length > 0 && !takesTls) continue;
    yield `Rule ${quote(rule.name)} sends port 443 to a plain HTTP proxy, which carries only unencrypted HTTP. Limit the rule to port 80.`;
  }
}
