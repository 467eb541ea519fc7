import { checkedAuthority } from '../authority.ts';
import { PROTOCOL_NAMES } from '../describe.ts';
import { canonicalHost, isPort } from '../host.ts';
import { loginProblem } from '../login.ts';
import type { Action, AuthScheme, Login, Profile, Proxy } from '../model.ts';
import { sourceProblem } from '../source.ts';
import { findProxy, nextId, type Reference } from './find.ts';
import { checkedText, checkStorable, given, refuse } from './input.ts';
import { blockRulesUsing, chainsUsing, checkHopOrder, isEmptyChain, usersOfProxies } from './uses.ts';
import type { Removal } from './uses.ts';

/** With logins, labels and a chain of them all, this many stay within what a profile's file may hold. */
export const MAX_PROXIES = 10_000;

type Endpoint = Pick<Proxy, 'protocol' | 'host' | 'port'>;

export interface LoginChange {
  readonly username?: string;
  readonly password?: string;
}

/** What is left out stays as it is. An empty label, user agent or CA, or a null login, removes it. */
export interface ProxyChange
  extends Partial<Endpoint>, Pick<Proxy, 'label' | 'appearAsBrowser' | 'sendsName' | 'userAgent' | 'ca' | 'script'> {
  readonly auth?: AuthScheme | 'auto';
  readonly spares?: boolean;
  readonly login?: LoginChange | null;
}

function changedLogin(old: Login | undefined, change: ProxyChange['login']): Login | undefined {
  if (change === undefined) return old;
  if (change === null) return undefined;
  const username = change.username ?? old?.username ?? refuse('A password needs a user name; give one too.');
  checkStorable('user name', username);
  checkStorable('password', change.password ?? '');
  if (username !== username.trim()) refuse('A profile cannot store spaces around a user name; remove them.');
  if (change.password === undefined && old) return { ...old, username };
  return username || change.password ? { username, password: change.password ?? '' } : undefined;
}

function changedAuthority(old: Proxy, { protocol = old.protocol, ca }: ProxyChange): string | undefined {
  const mayUseTls = protocol === 'https' || protocol === 'pac';
  if (ca && !mayUseTls) refuse('A CA is for a proxy that is reached over TLS; use an https:// URL.');
  if (!mayUseTls || ca === '') return undefined;
  return ca === undefined ? old.ca : checkedAuthority(ca);
}

function changedAuth(old: Proxy, { protocol = old.protocol, auth }: ProxyChange): AuthScheme | undefined {
  const isSocks = protocol.startsWith('socks');
  if (isSocks && auth && auth !== 'auto')
    refuse(`${PROTOCOL_NAMES[protocol]} has one way to log in; ${auth} is for HTTP proxies.`);
  return isSocks || auth === 'auto' ? undefined : (auth ?? old.auth);
}

function changedPlace(old: Proxy, change: ProxyChange): Pick<Proxy, 'host' | 'port' | 'script'> {
  const { protocol = old.protocol, host = old.host, port = old.port, script = old.script ?? '' } = change;
  if (protocol === 'pac') {
    if (change.host || change.port) refuse('A PAC file has no host or port; give its URL.');
    const problem = sourceProblem(script);
    return problem ? refuse(`The PAC file's address ${problem}.`) : { host: '', port: 0, script };
  }
  if (!isPort(port)) refuse('The port is not valid; use a number from 1 to 65535.');
  return {
    host: canonicalHost(host) ?? refuse('The host is malformed; give a name or an address.'),
    port,
    script: undefined,
  };
}

function changedProxy(profile: Profile, old: Proxy, change: ProxyChange): Proxy {
  const { protocol = old.protocol, label, userAgent } = change;
  if (change.protocol === 'http-plain' && !profile.options.httpProxySupport) {
    const remedy = 'run "culvert set http-proxy-support on" first, or use http:// for one that takes CONNECT';
    refuse(`A plain HTTP proxy carries only HTTP; ${remedy}.`);
  }
  const place = changedPlace(old, change);
  if ((change.appearAsBrowser || userAgent) && protocol.startsWith('socks')) {
    refuse(
      `${PROTOCOL_NAMES[protocol]} sends no headers; a user agent and appearing as a browser are for HTTP proxies.`,
    );
  }
  if (change.sendsName && protocol === 'socks4')
    refuse('SOCKS4 cannot be sent a name; use socks4a:// for one that can.');
  const login = changedLogin(old.login, change.login);
  // A password that cannot be read just now is a password all the same.
  const problem = login && loginProblem(protocol, { ...login, password: login.password ?? '*' });
  if (problem) refuse(`The proxy cannot take this login: ${problem}.`);
  return given({
    ...old,
    protocol,
    ...place,
    login,
    auth: changedAuth(old, change),
    ca: changedAuthority(old, change),
    label: label === undefined ? old.label : checkedText('label', label) || undefined,
    userAgent: userAgent === undefined ? old.userAgent : checkedText('user agent', userAgent) || undefined,
    appearAsBrowser: (change.appearAsBrowser ?? old.appearAsBrowser) || undefined,
    sendsName: (change.sendsName ?? old.sendsName) || undefined,
    spares: (change.spares ?? old.spares) === false ? false : undefined,
  }) as Proxy;
}

/** A proxy that could be added to the profile. */
export function newProxy(profile: Profile, id: number, fields: Endpoint & ProxyChange): Proxy {
  const { protocol, host, port } = fields;
  return changedProxy(profile, { id, protocol, host, port }, fields);
}

export function checkRoomFor(profile: Profile, count: number): void {
  if (count === 0 || profile.proxies.length + count <= MAX_PROXIES) return;
  refuse(`A profile can have at most ${MAX_PROXIES} proxies; remove some, or use another profile.`);
}

/** The new proxy is the last of the result. */
export function addProxy(profile: Profile, fields: Endpoint & ProxyChange): Profile {
  checkRoomFor(profile, 1);
  return { ...profile, proxies: [...profile.proxies, newProxy(profile, nextId(profile), fields)] };
}

export function editProxy(profile: Profile, reference: Reference, change: ProxyChange): Profile {
  const old = findProxy(profile, reference);
  const proxy = changedProxy(profile, old, change);
  const edited = { ...profile, proxies: profile.proxies.map((each) => (each === old ? proxy : each)) };
  if (proxy.protocol !== old.protocol) for (const chain of chainsUsing(edited, old.id)) checkHopOrder(edited, chain);
  return edited;
}

/** When forced, chains lose the hop. Rules that used the proxy, or a chain that is now empty, block. */
export function removeProxy(profile: Profile, reference: Reference, removal: Removal = {}): Profile {
  return removeProxies(profile, new Set([findProxy(profile, reference).id]), removal);
}

export function removeProxies(profile: Profile, ids: ReadonlySet<number>, { force }: Removal = {}): Profile {
  if (!force) {
    const usersOf = usersOfProxies(profile);
    const id = [...ids].find(usersOf);
    if (id !== undefined) {
      refuse(`Proxy ${id} is used by ${usersOf(id)}; change that first, or use --force to block what depends on it.`);
    }
  }
  const chains = profile.chains.map((chain) => ({ ...chain, hops: chain.hops.filter((hop) => !ids.has(hop.proxyId)) }));
  const emptied = chains.filter((chain, index) => isEmptyChain(chain) && !isEmptyChain(profile.chains[index]!));
  const lost = [
    ...[...ids].map((id): Action => ({ kind: 'proxy', id })),
    ...emptied.map((chain): Action => ({ kind: 'chain', id: chain.id })),
  ];
  return blockRulesUsing({ ...profile, proxies: profile.proxies.filter(({ id }) => !ids.has(id)), chains }, lost);
}

/**
 * Removes those of `ids` that no route needs. It keeps one that a rule names or a simple chain passes through, and
 * those of a chain that would be left with none.
 */
export function pruneProxies(profile: Profile, ids: readonly number[]): Profile {
  const unwanted = new Set(ids);
  const needy = profile.chains.filter(
    ({ kind, hops }) => kind === 'simple' || hops.every((hop) => !hop.enabled || unwanted.has(hop.proxyId)),
  );
  for (const { hops } of needy) for (const { proxyId, enabled } of hops) if (enabled) unwanted.delete(proxyId);
  for (const { action } of profile.rules) if (action.kind === 'proxy') unwanted.delete(action.id);
  return removeProxies(profile, unwanted, { force: true });
}
