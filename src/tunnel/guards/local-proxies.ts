import { hostname } from 'node:os';
import ipaddr from 'ipaddr.js';
import { keepRecent } from '../../keep-recent.ts';
import { formatAddress, isLoopbackAddress, type Target } from '../../address.ts';
import { listAddresses } from '../../capture/device-addresses.ts';
import { unlessFails } from '../../errors.ts';
import type { Lineage } from '../../programs/lineage.ts';
import type { SocketOwner, SocketOwners } from '../../programs/program.ts';
import type { Profile, Proxy, Route } from '../../profile/model.ts';
import type { TunnelObserver } from '../events.ts';
import { LocalProxy } from './local-proxy.ts';

const LOOPBACK: readonly string[] = ['127.0.0.1', '::1'];
/** Debian's /etc/hosts gives it to the computer's name. */
const HOSTNAME_LOOPBACK = '127.0.1.1';
const MAX_NAMED = 256;

function ownAddresses(): string[] {
  return unlessFails(listAddresses)?.map(({ address }) => address) ?? [];
}

/** The addresses of this computer that a proxy's host may stand for. */
function localAddresses(host: string, own: readonly string[]): readonly string[] {
  if (ipaddr.isValid(host)) {
    const address = formatAddress(Uint8Array.from(ipaddr.parse(host).toByteArray()));
    if (address === '0.0.0.0' || address === '::') return LOOPBACK;
    return isLoopbackAddress(address) || own.includes(address) ? [address] : [];
  }
  const name = host.toLowerCase().replace(/\.$/, '');
  if (name === 'localhost' || name.endsWith('.localhost')) return LOOPBACK;
  const computer = hostname().toLowerCase();
  return name === computer || name === `${computer}.local`
    ? [...new Set([...LOOPBACK, HOSTNAME_LOOPBACK, ...own])]
    : [];
}

interface Locals {
  /** Those before any remote hop, beyond which loopback is that host's. */
  readonly first: readonly LocalProxy[];
  readonly mayHaveAny: boolean;
}

/** Knows which of the profile's proxies are programs on this computer. */
export class LocalProxies {
  private readonly owners: SocketOwners;
  private readonly observer: TunnelObserver;
  private readonly lineage: Lineage | undefined;
  private proxies: readonly Proxy[] = [];
  /** By host and port, so that what is known of one outlasts a change of profile. */
  private byPlace = new Map<string, LocalProxy>();
  private byProxy = new Map<Proxy, readonly LocalProxy[]>();
  private byRoute = new WeakMap<Route, Locals>();
  /** This computer's addresses at the last survey. */
  private surveyed = '';
  /** For each PAC file, the places that it has named lately. */
  private readonly namedByScript = new Map<string, Map<string, Target>>();

  constructor(owners: SocketOwners, observer: TunnelObserver, lineage?: Lineage) {
    this.lineage = lineage;
    this.owners = owners;
    this.observer = observer;
  }

  get isEmpty(): boolean {
    return this.byProxy.size === 0;
  }

  setProfile({ proxies }: Profile): void {
    this.proxies = proxies;
    const scripts = new Set(proxies.map(({ script }) => script));
    for (const script of this.namedByScript.keys()) if (!scripts.has(script)) this.namedByScript.delete(script);
    this.survey();
  }

  /** Comes before such a proxy is dialled, and so before it connects for anyone. */
  noteNamed(script: string, { host, port }: Target): void {
    const named = this.namedByScript.get(script) ?? new Map<string, Target>();
    const place = `${host} ${port}`;
    const isNew = !named.has(place);
    this.namedByScript.set(script, named);
    keepRecent(named, place, { host, port }, MAX_NAMED);
    if (isNew) this.survey();
  }

  /** Whether the route would hand this program's connection to the program itself. */
  leadsBackTo(owner: SocketOwner, route: Route): boolean {
    return !this.isEmpty && this.localsOn(route).first.some((each) => each.isRunBy(owner));
  }

  includes(owner: SocketOwner): boolean {
    return [...this.byPlace.values()].some((local) => local.isRunBy(owner));
  }

  /** Looks at this computer's addresses anew. A name could stand for any of them. */
  mayBeLocal(route: Route): boolean {
    if (String(ownAddresses()) !== this.surveyed) this.survey();
    return this.localsOn(route).mayHaveAny;
  }

  /** Remembered, since a pool has thousands of hops. */
  private localsOn(route: Route): Locals {
    let locals = this.byRoute.get(route);
    if (locals) return locals;
    const { hops } = route;
    const inTurn = route.kind === 'chain' && route.chain.kind === 'simple';
    const firstRemote = inTurn ? hops.findIndex((hop) => !this.byProxy.has(hop)) : -1;
    locals = {
      first: hops.slice(0, firstRemote < 0 ? undefined : firstRemote).flatMap((hop) => this.byProxy.get(hop) ?? []),
      mayHaveAny: hops.some((hop) => this.byProxy.has(hop) || !ipaddr.isValid(hop.host)),
    };
    this.byRoute.set(route, locals);
    return locals;
  }

  private survey(): void {
    const own = this.proxies.length > 0 ? ownAddresses() : [];
    this.surveyed = String(own);
    this.byRoute = new WeakMap();
    const before = this.byPlace;
    this.byPlace = new Map();
    this.byProxy = new Map();
    const localAt = ({ host, port }: Target): LocalProxy[] => {
      const endpoints = localAddresses(host, own).map((address) => ({ address, port }));
      if (endpoints.length === 0) return [];
      const place = `${host} ${port}`;
      const local =
        this.byPlace.get(place) ??
        before.get(place) ??
        new LocalProxy(endpoints, this.owners, this.observer, this.lineage);
      this.byPlace.set(place, local);
      return [local];
    };
    for (const proxy of this.proxies) {
      const places = proxy.script ? [...(this.namedByScript.get(proxy.script)?.values() ?? [])] : [proxy];
      const locals = places.flatMap(localAt);
      if (locals.length > 0) this.byProxy.set(proxy, locals);
    }
  }
}
