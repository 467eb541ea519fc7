import { CHAIN_SETTINGS } from '../profile/edits/chains.ts';
import type { Chain, Proxy, Route } from '../profile/model.ts';

export type ChainRoute = Extract<Route, { kind: 'chain' }>;

/** Whether the route's proxies stand in for each other, where those of a simple chain follow each other. */
export function hasAlternatives(
  route: Route,
): route is ChainRoute & { chain: { kind: Exclude<Chain['kind'], 'simple'> } } {
  return route.kind === 'chain' && route.chain.kind !== 'simple';
}

/** For each of failed proxies, chains and processes. */
export const MAX_REMEMBERED = 4096;

const identities = new WeakMap<Proxy, string>();

/** Not the id: a reloaded profile keeps what is known of a proxy, and a change that could mend it forgets that. */
function identityOf(proxy: Proxy): string {
  let identity = identities.get(proxy);
  if (identity === undefined) {
    const { protocol, host, port, login, ca } = proxy;
    identity = JSON.stringify([protocol, host, port, login?.username, login?.password, ca]);
    identities.set(proxy, identity);
  }
  return identity;
}

/** Sets an entry, and drops the one set longest ago when there are too many. */
function remember<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > MAX_REMEMBERED) map.delete(map.keys().next().value!);
}

function recheckMs(chain: Chain): number {
  const defaults = CHAIN_SETTINGS.redundancy;
  if (chain.kind !== 'redundancy') return defaults.recheckSeconds! * 1000;
  return (chain.recheck ?? defaults.recheck) ? (chain.recheckSeconds ?? defaults.recheckSeconds!) * 1000 : Infinity;
}

/** Which proxies have failed, whose turn it is, and which proxy each process was given. */
export class Roster {
  private readonly now: () => number;
  private readonly failedAt = new Map<string, number>();
  private readonly turns = new Map<number, number>();
  private readonly given = new Map<string, string>();

  constructor(now: () => number) {
    this.now = now;
  }

  /** Those that failed lately come last, but do come: one may be back, and the rest may be gone. */
  order({ chain, hops }: ChainRoute, pid?: number | null): Proxy[] {
    const dueBefore = this.now() - recheckMs(chain);
    const failedAt = (proxy: Proxy): number => this.failedAt.get(identityOf(proxy)) ?? -Infinity;
    const live = hops.filter((proxy) => failedAt(proxy) <= dueBefore);
    const dead = hops.filter((proxy) => failedAt(proxy) > dueBefore).sort((a, b) => failedAt(a) - failedAt(b));
    return [...(chain.kind === 'load-balancing' ? this.balance(chain, live, pid) : live), ...dead];
  }

  /** While one connection finds out whether a failed proxy is back, the others need not wait for it too. */
  noteAttempt(proxy: Proxy): void {
    if (this.failedAt.has(identityOf(proxy))) this.noteDead(proxy);
  }

  noteDead(proxy: Proxy): void {
    remember(this.failedAt, identityOf(proxy), this.now());
  }

  noteAlive(proxy: Proxy): void {
    this.failedAt.delete(identityOf(proxy));
  }

  /** Gives `proxy` to the process, if the chain keeps each process on one. */
  assign(chain: Chain, pid: number | null | undefined, proxy: Proxy): void {
    if (chain.sameProxyForPid && typeof pid === 'number') remember(this.given, `${chain.id} ${pid}`, identityOf(proxy));
  }

  private balance(chain: Chain, live: Proxy[], pid: number | null | undefined): Proxy[] {
    if (live.length === 0) return live;
    const own = chain.sameProxyForPid ? this.given.get(`${chain.id} ${pid}`) : undefined;
    let first = live.findIndex((proxy) => identityOf(proxy) === own);
    if (first < 0) {
      const turn = this.turns.get(chain.id) ?? 0;
      remember(this.turns, chain.id, turn + 1);
      first = turn % live.length;
    }
    this.assign(chain, pid, live[first]!);
    return [...live.slice(first), ...live.slice(0, first)];
  }
}
