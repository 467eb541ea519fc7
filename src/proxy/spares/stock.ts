// The spare connections of one way through proxies. Each lacks only the request to its last proxy.

import { READABLE, WOULD_BLOCK, type Channel, type StreamSocket } from '../../os/io.ts';
import type { Approach } from './approach.ts';

export const SPARES = {
  /** As many as a browser opens to one site. */
  maxPerWay: 6,
  maxInAll: 32,
  /** A proxy that limits connections may refuse their logins, and three refusals would pause the login. */
  maxOpening: 2,
  /** Under the 30 s that Dante waits for a request. */
  lifetimeMs: 25_000,
  /** A proxy that is reached sooner than this is near, and a spare would save nothing that shows. */
  leastGainMs: 10,
  /** This many dials in a row must seem far. One alone may have been slow for a cause on this computer. */
  dialsToJudge: 3,
  /** After a spare could not be made. */
  restMs: 60_000,
  /** While a dial tries again without spares. */
  asideMs: 2000,
  /** After that has helped a dial that the proxy had turned away. */
  crowdedRestMs: 600_000,
};

export interface Spare {
  readonly channel: Channel & Pick<StreamSocket, 'read' | 'write'>;
  /** Beneath any TLS. */
  readonly socket: Pick<StreamSocket, 'unacknowledged'>;
  readonly peerAddress: string;
}

export type Prepare = () => { readonly spare: Promise<Spare>; cancel(): void };

/** What the stocks share. */
export interface Shelf {
  /** Ready or opening, in all stocks. */
  count: number;
  /** Milliseconds on a clock that runs on while the computer sleeps. */
  now(): number;
}

interface Kept {
  readonly spare: Spare;
  readonly madeAt: number;
  readonly expiry: NodeJS.Timeout;
}

const oneByte = new Uint8Array(1);

/** A proxy has nothing to say before it is asked, so any byte is a farewell. */
function isQuiet({ channel }: Spare): boolean {
  try {
    return channel.read(oneByte) === WOULD_BLOCK;
  } catch {
    return false;
  }
}

/**
 * Each connection of a way in use orders one spare, and nothing else does. The newest is taken first, so that those
 * which demand no longer needs grow old and go.
 */
export class Stock {
  /** The least time that it took to get as far as the request. */
  gainMs = Infinity;
  /** How often spares have been closed before their time. */
  emptyings = 0;
  private readonly shelf: Shelf;
  private readonly ready: Kept[] = [];
  private readonly opening = new Set<ReturnType<Prepare>>();
  private prepare: Prepare | null = null;
  private owed = 0;
  private farDials = 0;
  private usedAt = -Infinity;
  private restsUntil = -Infinity;

  constructor(shelf: Shelf) {
    this.shelf = shelf;
  }

  /** It has proved so near that it will never have spares. */
  get isNear(): boolean {
    return this.gainMs < SPARES.leastGainMs;
  }

  get isFar(): boolean {
    return this.farDials >= SPARES.dialsToJudge && !this.isNear;
  }

  /** Ready or opening. */
  get size(): number {
    return this.ready.length + this.opening.size;
  }

  take(): Spare | null {
    const newest = this.ready.at(-1);
    if (!newest) return null;
    // Timers stand still in sleep.
    if (Math.abs(this.shelf.now() - newest.madeAt) > SPARES.lifetimeMs) return (this.empty(), null);
    this.remove(newest);
    this.order();
    return newest.spare;
  }

  /** A dial that found no spare has succeeded. `prepare` repeats the part of it that named no target. */
  noteDial({ ms, seemsFar }: Pick<Approach, 'ms' | 'seemsFar'>, prepare: Prepare): void {
    this.prepare = prepare;
    if (!this.isFar) this.farDials = seemsFar ? this.farDials + 1 : 0;
    this.noteGain(ms);
    this.order();
  }

  /** Closes the spares, and makes more only on demand. */
  empty(): void {
    if (this.size > 0) this.emptyings++;
    this.owed = 0;
    for (const kept of [...this.ready]) this.discard(kept);
    for (const attempt of [...this.opening]) {
      this.finishOpening(attempt);
      attempt.cancel();
    }
  }

  /** Orders none for that long. */
  rest(ms: number): void {
    this.owed = 0;
    this.restsUntil = Math.max(this.restsUntil, this.shelf.now() + ms);
  }

  /** For good: a dial that is still under way orders nothing. */
  close(): void {
    this.rest(Infinity);
    this.empty();
  }

  private noteGain(ms: number): void {
    this.gainMs = Math.min(this.gainMs, ms);
    if (this.isNear) this.empty();
  }

  private order(): void {
    const now = this.shelf.now();
    const isInUse = now - this.usedAt <= SPARES.lifetimeMs;
    this.usedAt = now;
    if (!isInUse || !this.isFar || now < this.restsUntil) return;
    if (this.size + this.owed < SPARES.maxPerWay) this.owed++;
    this.fill();
  }

  private fill(): void {
    while (this.owed > 0 && this.opening.size < SPARES.maxOpening) {
      this.owed--;
      if (this.shelf.count < SPARES.maxInAll) this.open();
    }
  }

  private open(): void {
    const startedAt = performance.now();
    const attempt = this.prepare!();
    this.opening.add(attempt);
    this.shelf.count++;
    const onMade = (spare: Spare): void => {
      if (!this.finishOpening(attempt)) return spare.channel.close();
      this.keep(spare);
      this.noteGain(performance.now() - startedAt);
      this.fill();
    };
    const onFailed = (): void => {
      if (this.finishOpening(attempt)) this.rest(SPARES.restMs);
    };
    attempt.spare.then(onMade, onFailed);
  }

  /** False if it was given up before. */
  private finishOpening(attempt: ReturnType<Prepare>): boolean {
    if (!this.opening.delete(attempt)) return false;
    this.shelf.count--;
    return true;
  }

  private keep(spare: Spare): void {
    const expiry = setTimeout(() => this.discard(kept), SPARES.lifetimeMs).unref();
    const kept: Kept = { spare, madeAt: this.shelf.now(), expiry };
    this.ready.push(kept);
    this.shelf.count++;
    spare.channel.watch(READABLE, () => isQuiet(spare) || this.discard(kept));
  }

  private remove(kept: Kept): void {
    clearTimeout(kept.expiry);
    this.ready.splice(this.ready.indexOf(kept), 1);
    this.shelf.count--;
  }

  private discard(kept: Kept): void {
    if (!this.ready.includes(kept)) return;
    this.remove(kept);
    kept.spare.channel.close();
  }
}
