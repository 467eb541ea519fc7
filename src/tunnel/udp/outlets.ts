import { isIPv6Address, type Endpoint, type Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { describeRoute } from '../../profile/describe.ts';
import type { Proxy, Route } from '../../profile/model.ts';
import { openDirectPath } from '../../proxy/datagram-path.ts';
import { hasAlternatives } from '../../proxy/roster.ts';
import { openAssociation } from '../../proxy/socks5-udp.ts';
import type { Services } from '../services.ts';
import { Outlet } from './outlet.ts';

export interface OutletRequest {
  readonly source: Endpoint;
  readonly route: Route;
  readonly pid: number | null;
  /** An address, unless the route has a proxy. */
  readonly target: Target;
}

function isRelay({ protocol }: Proxy): boolean {
  return protocol === 'socks5';
}

function carriesUdp(route: Route): boolean {
  const { hops } = route;
  return hops.length === 0 || ((hops.length === 1 || hasAlternatives(route)) && hops.some(isRelay));
}

function cannotCarry(route: Route): CulvertError {
  const message = `UDP cannot go through ${describeRoute(route)}: only a SOCKS5 proxy, reached directly, carries it.`;
  return new CulvertError('PROXY_CANNOT_CARRY', message);
}

/** Finds or opens the outlet for a flow. */
export class Outlets {
  private readonly services: Services;
  private readonly bySocketAndRoute = new Map<string, Set<Outlet>>();

  constructor(services: Services) {
    this.services = services;
  }

  /** Throws if the route cannot carry UDP. The member has yet to `join`. */
  find(request: OutletRequest): Outlet {
    const { source, route, pid, target } = request;
    if (!carriesUdp(route)) throw cannotCarry(route);
    const way =
      route.hops.length > 0 ? route.hops.map(({ id, host, port }) => [id, host, port]) : isIPv6Address(target.host);
    const key = `${source.address} ${source.port} ${way}`;
    const group = this.bySocketAndRoute.get(key) ?? new Set();
    for (const outlet of group) if (outlet.canTake(target)) return outlet;

    const outlet: Outlet = new Outlet(() => {
      group.delete(outlet);
      if (group.size === 0) this.bySocketAndRoute.delete(key);
    });
    if (route.hops.length === 0) outlet.open(openDirectPath(this.services.sockets, target.host, outlet));
    // A redundancy chain's "try direct" does not apply: UDP never goes direct instead.
    else this.associate(outlet, this.services.dialer.candidates(route, pid).filter(isRelay));
    this.bySocketAndRoute.set(key, group.add(outlet));
    return outlet;
  }

  private associate(outlet: Outlet, [proxy, ...others]: readonly Proxy[]): void {
    const { path, cancel } = openAssociation(this.services.dialer, this.services.sockets, proxy!, outlet);
    outlet.cancel = cancel;
    path.then(
      (opened) => outlet.open(opened),
      (error) => (others.length > 0 && !outlet.closed ? this.associate(outlet, others) : outlet.onFailure(error)),
    );
  }
}
