import { CulvertError } from '../errors.ts';
import { formatAction } from '../profile/edits/find.ts';
import type { Action, Profile, Proxy, Route } from '../profile/model.ts';

export const DIRECT: Route = { kind: 'direct', hops: [] };
export const BLOCK: Route = { kind: 'block', hops: [] };

/** Whether a connection goes as it would with no Culvert. */
export function isUntouched(route: Route): boolean {
  return route.kind === 'direct' && route.interface === undefined;
}

function missing(kind: string, id: number): never {
  throw new CulvertError('PROFILE_INVALID', `The profile uses ${kind} ${id}, which it does not define; add it.`);
}

/** Looks up the proxies behind actions. Equal questions give the same object. */
export function routeFinder(profile: Profile): (action: Action, interfaceName?: string) => Route {
  const proxies = new Map(profile.proxies.map((proxy) => [proxy.id, proxy]));
  const proxyOf = (id: number): Proxy => proxies.get(id) ?? missing('proxy', id);
  const routes = { proxy: new Map<number, Route>(), chain: new Map<number, Route>() };
  for (const proxy of profile.proxies) routes.proxy.set(proxy.id, { kind: 'proxy', hops: [proxy] });
  for (const chain of profile.chains) {
    const hops = chain.hops.filter((hop) => hop.enabled).map((hop) => proxyOf(hop.proxyId));
    routes.chain.set(chain.id, { kind: 'chain', hops, chain });
  }
  const confined = new Map<string, Route>();
  return (action, interfaceName) => {
    if (action.kind === 'block') return BLOCK;
    const route =
      action.kind === 'direct' ? DIRECT : (routes[action.kind].get(action.id) ?? missing(action.kind, action.id));
    if (interfaceName === undefined) return route;
    const key = `${formatAction(action)} ${interfaceName}`;
    if (!confined.has(key)) confined.set(key, { ...route, interface: interfaceName });
    return confined.get(key)!;
  };
}
