import { createHash } from 'node:crypto';
import { isIPv6Address, type Endpoint, type Target } from '../../address.ts';
import { DEVICE_IPV4, DEVICE_IPV6 } from '../../capture/device-addresses.ts';
import { CulvertError } from '../../errors.ts';
import { describeRoute } from '../../profile/describe.ts';
import type { Proxy, Route } from '../../profile/model.ts';
import { timeoutMsOf } from '../../proxy/alternatives-dial.ts';
import { openDirectPath } from '../../proxy/datagram-path.ts';
import { socketsFor } from '../../proxy/dial.ts';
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

/** What a flow needs to know of a route's proxies. It is worked out once, since a pool has thousands. */
interface Survey {
  /** The same for the same proxies in a reloaded profile. */
  readonly digest: string;
  readonly firstRelays: readonly Proxy[];
}

const MAX_SPARE_RELAYS = 8;
const surveys = new WeakMap<readonly Proxy[], Survey>();

function surveyOf({ hops }: Route): Survey {
  let survey = surveys.get(hops);
  if (!survey) {
    const places = JSON.stringify(hops.map(({ id, host, port }) => [id, host, port]));
    const digest = createHash('sha256').update(places).digest('base64');
    survey = { digest, firstRelays: hops.filter(isRelay).slice(0, MAX_SPARE_RELAYS) };
    surveys.set(hops, survey);
  }
  return survey;
}

function carriesUdp(route: Route): boolean {
  const { hops } = route;
  return hops.length === 0 || ((hops.length === 1 || hasAlternatives(route)) && surveyOf(route).firstRelays.length > 0);
}

function cannotCarry(route: Route): CulvertError {
  const message = `UDP cannot go through ${describeRoute(route)}: only a SOCKS5 proxy, reached directly, carries it.`;
  return new CulvertError('PROXY_CANNOT_CARRY', message);
}

/** The program socket whose flows share an outlet. */
interface Sender {
  readonly pid: number | null;
  /** Null while it has sent only to placeholders: toward those, any socket has the device's address. */
  address: string | null;
}

function ownAddress({ address }: Endpoint): string | null {
  return address === DEVICE_IPV4 || address === DEVICE_IPV6 ? null : address;
}

function keyOf({ source, route, target }: OutletRequest): string {
  const way = route.hops.length > 0 ? surveyOf(route).digest : isIPv6Address(target.host);
  return `${isIPv6Address(source.address)} ${source.port} ${route.interface} ${way}`;
}

/** Finds or opens the outlet for a flow. */
export class Outlets {
  private readonly services: Services;
  private readonly bySocketAndRoute = new Map<string, Map<Outlet, Sender>>();

  constructor(services: Services) {
    this.services = services;
  }

  /** Throws if the route cannot carry UDP. The member has yet to `join`. */
  find(request: OutletRequest): Outlet {
    const { source, route, pid, target } = request;
    if (!carriesUdp(route)) throw cannotCarry(route);
    const [key, address] = [keyOf(request), ownAddress(source)];
    const group = this.bySocketAndRoute.get(key) ?? new Map<Outlet, Sender>();
    for (const [outlet, sender] of group) {
      if (outlet.isStranded) continue;
      if ((address && sender.address && address !== sender.address) || !outlet.canTake(target)) continue;
      sender.address ??= address;
      return outlet;
    }

    const outlet: Outlet = new Outlet(() => {
      group.delete(outlet);
      if (group.size === 0) this.bySocketAndRoute.delete(key);
    });
    if (route.hops.length === 0)
      outlet.open(openDirectPath(socketsFor(route, this.services.sockets), target.host, outlet));
    // A redundancy chain's "try direct" does not apply: UDP never goes direct instead.
    else this.associate(outlet, route, this.relaysFor(route, pid));
    this.bySocketAndRoute.set(key, group.set(outlet, { pid, address }));
    return outlet;
  }

  /** Whether the request's program already has an outlet for that port and route. */
  has(request: OutletRequest): boolean {
    const group = this.bySocketAndRoute.get(keyOf(request));
    return group !== undefined && [...group.values()].some(({ pid }) => pid === request.pid);
  }

  private relaysFor(route: Route, pid: number | null): readonly Proxy[] {
    const relays = this.services.dialer.candidates(route, pid).filter(isRelay);
    return relays.length > 0 ? relays : surveyOf(route).firstRelays;
  }

  private associate(outlet: Outlet, route: Route, [proxy, ...others]: readonly Proxy[]): void {
    const { path, cancel } = openAssociation(this.services.dialer, this.services.sockets, proxy!, outlet, route);
    outlet.cancel = cancel;
    const hasNext = others.length > 0 && hasAlternatives(route);
    const timer = hasNext ? setTimeout(cancel, timeoutMsOf(route.chain)) : undefined;
    path.then(
      (opened) => {
        clearTimeout(timer);
        outlet.open(opened);
      },
      (error) => {
        clearTimeout(timer);
        if (hasNext && !outlet.closed) this.associate(outlet, route, others);
        else outlet.onFailure(error);
      },
    );
  }
}
