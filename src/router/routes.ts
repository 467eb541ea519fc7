import { CulvertError } from '../errors.ts';
import type { Action, Profile, Proxy, Route } from '../profile/model.ts';

export const DIRECT: Route = { kind: 'direct', hops: [] };
const BLOCK: Route = { kind: 'block', hops: [] };

function missing(kind: string, id: number): never {
  throw new CulvertError('PROFILE_INVALID', `The profile uses ${kind} ${id}, which it does not define; add it.`);
}

/** Looks up the proxies behind actions. Equal actions give the same object. */
export function routeFinder(profile: Profile): (action: Action) => Route {
  const proxies = new Map(profile.proxies.map((proxy) => [proxy.id, proxy]));
  const proxyOf = (id: number): Proxy => proxies.get(id) ?? missing('proxy', id);
  const routes = { proxy: new Map<number, Route>(), chain: new Map<number, Route>() };
  for (const proxy of profile.proxies) routes.proxy.set(proxy.id, { kind: 'proxy', hops: [proxy] });
  for (const chain of profile.chains) {
    const hops = chain.hops.filter((hop) => hop.enabled).map((hop) => proxyOf(hop.proxyId));
    routes.chain.set(chain.id, { kind: 'chain', hops, chain });
  }
  return (action) => {
    if (action.kind === 'direct') return DIRECT;
    if (action.kind === 'block') return BLOCK;
    return routes[action.kind].get(action.id) ?? missing(action.kind, action.id);
  };
}
