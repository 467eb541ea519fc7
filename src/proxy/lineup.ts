import type { Proxy } from '../profile/model.ts';

/** How many dead proxies of one chain get their place back in a period. Each that works makes room for two more. */
export const RECHECKS_PER_PERIOD = 8;

const identities = new WeakMap<Proxy, string>();

/** Not the id: a reloaded profile keeps what is known of a proxy, and a change that could mend it forgets that. */
export function identityOf(proxy: Proxy): string {
  let identity = identities.get(proxy);
  if (identity === undefined) {
    const { protocol, host, port, script, login, auth, ca } = proxy;
    identity = JSON.stringify([protocol, host, port, script, login?.username, login?.password, auth, ca]);
    identities.set(proxy, identity);
  }
  return identity;
}

/** A chain's proxies, split into those in their places and those at the back. Only making it walks through them all. */
export class Lineup {
  /** The index at which load balancing goes on. */
  turn = 0;
  private readonly hops: readonly Proxy[];
  private readonly failedAt: ReadonlyMap<string, number>;
  private readonly indexes = new Map<string, number>();
  /** 1 for each proxy that is in its place. */
  private readonly inPlace: Uint8Array;
  /** The indexes of the others, the longest dead first. */
  private readonly back = new Set<number>();
  private rechecksLeft = 0;
  private periodStart = -Infinity;

  /** `failedAt` is shared by all chains. */
  constructor(hops: readonly Proxy[], failedAt: ReadonlyMap<string, number>) {
    this.hops = hops;
    this.failedAt = failedAt;
    this.inPlace = new Uint8Array(hops.length).fill(1);
    hops.forEach((proxy, index) => this.indexes.set(identityOf(proxy), index));
    const dead = [...hops.keys()].filter((index) => this.failureOf(index) !== undefined);
    for (const index of dead.sort((a, b) => this.failureOf(a)! - this.failureOf(b)!)) this.sendBack(index);
  }

  /** Gives their places back to those that failed `periodMs` ago. */
  restoreDue(now: number, periodMs: number): void {
    if (now - this.periodStart >= periodMs) [this.periodStart, this.rechecksLeft] = [now, RECHECKS_PER_PERIOD];
    for (const index of this.back) {
      const failure = this.failureOf(index);
      if (failure !== undefined && (failure > now - periodMs || this.rechecksLeft === 0)) return;
      if (failure !== undefined) this.rechecksLeft--;
      this.restore(index);
    }
  }

  noteDead(proxy: Proxy): void {
    const index = this.indexes.get(identityOf(proxy));
    if (index !== undefined) this.sendBack(index);
  }

  noteRevived(proxy: Proxy): void {
    const index = this.indexes.get(identityOf(proxy));
    if (index !== undefined) this.restore(index);
    this.rechecksLeft += 2;
  }

  /** Undefined unless that proxy is in its place. */
  placeOf(identity: string | undefined): number | undefined {
    const index = identity === undefined ? undefined : this.indexes.get(identity);
    return index !== undefined && this.inPlace[index] ? index : undefined;
  }

  /** Undefined if every proxy is at the back. */
  takeTurn(failedAfter: number): number | undefined {
    const [index] = this.inPlaceFrom(this.turn, failedAfter);
    if (index !== undefined) this.turn = index + 1;
    return index;
  }

  /** Each proxy once. Those at the back come last, but do come: one may be back, and the rest may be gone. */
  *from(start: number, failedAfter: number): Generator<Proxy, void> {
    const seen = new Set<number>();
    // Other connections move proxies meanwhile, so one may return to its place behind this walk.
    for (const indexes of [this.inPlaceFrom(start, failedAfter), this.back, this.hops.keys()]) {
      for (const index of indexes) {
        if (seen.has(index)) continue;
        seen.add(index);
        yield this.hops[index]!;
      }
    }
  }

  /** Once around. One that another chain has found dead since `failedAfter` goes to the back. */
  private *inPlaceFrom(start: number, failedAfter: number): Generator<number, void> {
    for (const [first, end] of [
      [start, this.hops.length],
      [0, start],
    ] as const) {
      for (let at = this.inPlace.indexOf(1, first); at >= 0 && at < end; at = this.inPlace.indexOf(1, at + 1)) {
        if ((this.failureOf(at) ?? -Infinity) > failedAfter) this.sendBack(at);
        else yield at;
      }
    }
  }

  private failureOf(index: number): number | undefined {
    return this.failedAt.get(identityOf(this.hops[index]!));
  }

  private sendBack(index: number): void {
    this.inPlace[index] = 0;
    this.back.delete(index);
    this.back.add(index);
  }

  private restore(index: number): void {
    this.inPlace[index] = 1;
    this.back.delete(index);
  }
}
