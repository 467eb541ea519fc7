import type { Proxy, Route } from '../../profile/model.ts';
import type { SocketOwner } from '../../programs/program.ts';
import { DIRECT } from '../../router/routes.ts';

/** How the KDCs of a realm are looked up (RFC 4120, section 7.2.3.2, and MIT's additions). */
const KDC_LOOKUP = /^_kerberos(?:-master)?\.(?:_(?:udp|tcp|http)\.)?(.+)$/;

/** The tunnel's own process that fetches tickets. */
export interface Clerk {
  readonly pid: number | null;
  /** Null unless a ticket is being fetched just now. */
  readonly realm: string | null;
}

/** Keeps the request for a ticket from being sent to a proxy that is waiting for one. */
export class KerberosGuard {
  private readonly clerk: Clerk;
  private readonly mayWantTicket: (proxy: Proxy) => boolean;

  constructor(clerk: Clerk = { pid: null, realm: null }, mayWantTicket: (proxy: Proxy) => boolean = () => false) {
    this.clerk = clerk;
    this.mayWantTicket = mayWantTicket;
  }

  isClerk({ program }: SocketOwner): boolean {
    return program?.pid === this.clerk.pid;
  }

  /** A cache may ask in the clerk's place. The names are fixed, so no other program can send anything in them. */
  isLookingUp(name: string): boolean {
    const { realm } = this.clerk;
    return realm !== null && KDC_LOOKUP.exec(name)?.[1] === realm.toLowerCase();
  }

  /** What is left of the route without such proxies. Null if it has none, and so stands. */
  detour(route: Route): Route | null {
    const first = route.hops.findIndex((hop) => hop.protocol === 'pac' || this.mayWantTicket(hop));
    if (first < 0) return null;
    const direct = route.interface ? { ...DIRECT, interface: route.interface } : DIRECT;
    if (route.kind !== 'chain') return direct;
    // An alternative that has not been asked yet may want a ticket too.
    const isSocks = ({ protocol }: Proxy): boolean => protocol.startsWith('socks');
    const hops = route.chain.kind === 'simple' ? route.hops.slice(0, first) : route.hops.filter(isSocks);
    return hops.length > 0 ? { ...route, hops } : direct;
  }
}
