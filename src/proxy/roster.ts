import { keepRecent } from '../keep-recent.ts';
import { CHAIN_SETTINGS } from '../profile/edits/chains.ts';
import { MAX_PROXIES } from '../profile/edits/proxies.ts';
import type { Chain, Proxy, Route } from '../profile/model.ts';
import { identityOf, Lineup } from './lineup.ts';

export type ChainRoute = Extract<Route, { kind: 'chain' }>;

/** Whether the route's proxies stand in for each other, where those of a simple chain follow each other. */
export function hasAlternatives(
  route: Route,
): route is ChainRoute & { chain: { kind: Exclude<Chain['kind'], 'simple'> } } {
  return route.kind === 'chain' && route.chain.kind !== 'simple';
}

/** For each of chains and processes. */
export const MAX_REMEMBERED = 4096;
const MAX_CANDIDATES = 8;

function recheckMs(chain: Chain): number {
  const defaults = CHAIN_SETTINGS.redundancy;
  if (chain.kind !== 'redundancy') return defaults.recheckSeconds! * 1000;
  return (chain.recheck ?? defaults.recheck) ? (chain.recheckSeconds ?? defaults.recheckSeconds!) * 1000 : Infinity;
}

/** Which proxies have failed, whose turn it is, and which proxy each process was given. */
export class Roster {
  private readonly now: () => number;
  private readonly failedAt = new Map<string, number>();
  private readonly lineups = new WeakMap<readonly Proxy[], Lineup>();
  /** By chain, so that a reload of the profile does not begin again with the first proxy. */
  private readonly turns = new Map<number, number>();
  private readonly given = new Map<string, string>();

  constructor(now: () => number) {
    this.now = now;
  }

  /** Every proxy, in the order to try them now. Each is found only when it is asked for. */
  walk(route: ChainRoute, pid?: number | null): Iterator<Proxy, void> & Iterable<Proxy> {
    const lineup = this.lineupOf(route);
    const [now, periodMs] = [this.now(), recheckMs(route.chain)];
    lineup.restoreDue(now, periodMs);
    const start = route.chain.kind === 'load-balancing' ? this.balance(route, lineup, pid, now - periodMs) : 0;
    return lineup.from(start, now - periodMs);
  }

  /** The first few of `walk`. */
  order(route: ChainRoute, pid?: number | null): Proxy[] {
    const first: Proxy[] = [];
    for (const proxy of this.walk(route, pid)) if (first.push(proxy) === MAX_CANDIDATES) break;
    return first;
  }

  hasFailed(proxy: Proxy): boolean {
    return this.failedAt.has(identityOf(proxy));
  }

  noteDead(route: ChainRoute, proxy: Proxy): void {
    keepRecent(this.failedAt, identityOf(proxy), this.now(), MAX_PROXIES);
    this.lineupOf(route).noteDead(proxy);
  }

  noteAlive(route: ChainRoute, proxy: Proxy): void {
    if (this.failedAt.delete(identityOf(proxy))) this.lineupOf(route).noteRevived(proxy);
  }

  /** Gives `proxy` to the process, if the chain keeps each process on one. */
  assign(chain: Chain, pid: number | null | undefined, proxy: Proxy): void {
    if (chain.sameProxyForPid && typeof pid === 'number') {
      keepRecent(this.given, `${chain.id} ${pid}`, identityOf(proxy), MAX_REMEMBERED);
    }
  }

  private lineupOf({ chain, hops }: ChainRoute): Lineup {
    let lineup = this.lineups.get(hops);
    if (!lineup) {
      lineup = new Lineup(hops, this.failedAt);
      lineup.turn = this.turns.get(chain.id) ?? 0;
      this.lineups.set(hops, lineup);
    }
    return lineup;
  }

  private balance(route: ChainRoute, lineup: Lineup, pid: number | null | undefined, failedAfter: number): number {
    const { chain, hops } = route;
    const own = chain.sameProxyForPid ? this.given.get(`${chain.id} ${pid}`) : undefined;
    const first = lineup.placeOf(own) ?? lineup.takeTurn(failedAfter);
    if (first === undefined) return 0;
    keepRecent(this.turns, chain.id, lineup.turn, MAX_REMEMBERED);
    this.assign(chain, pid, hops[first]!);
    return first;
  }
}
