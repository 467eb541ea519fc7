// Keeps a wrong password from locking its account: attempts take turns, and a refusal brings a pause.

import { CulvertError } from '../../errors.ts';
import { keepRecent } from '../../keep-recent.ts';

const SECOND = 1000;
const MINUTE = 60 * SECOND;

export interface Care {
  /** How many refusals in a row a login that has worked may meet at one place. One more than that of places, too. */
  readonly tolerance: number;
  /** For how long after an acceptance attempts need not take turns. */
  readonly trustMs: number;
  /** A refusal comes soon, and an acceptance only with the target. So a silent attempt holds others up no longer. */
  readonly patienceMs: number;
  /** The last is longer than the 30 minutes after which a directory commonly forgets failures. */
  readonly pausesMs: readonly number[];
}

/** For an account of a directory, which locks after a few failures. */
export const STRICT: Care = {
  tolerance: 1,
  trustMs: 0,
  patienceMs: SECOND,
  pausesMs: [30 * SECOND, 5 * MINUTE, 35 * MINUTE],
};
/** A vendor's proxy may refuse a right password now and then. */
export const LENIENT: Care = {
  tolerance: 3,
  trustMs: 10 * SECOND,
  patienceMs: SECOND / 2,
  pausesMs: [10 * SECOND, MINUTE, 5 * MINUTE, 35 * MINUTE],
};

/** In place of a care's own, until the login has worked. */
const UNPROVEN_PATIENCE_MS = 3 * SECOND;
const MAX_PLACES = 1024;

/** The password was not sent, for a refusal that may have been another proxy's or another target's. */
export class LoginWithheld extends CulvertError {
  constructor(message: string) {
    super('PROXY_LOGIN_REFUSED', message);
  }
}

/** One sending of the password. */
export interface Attempt {
  /** Null if it may be sent at once. Throws or rejects during a pause. */
  awaitTurn(): Promise<void> | null;
  accepted(): void;
  /** Gives the sentence that tells of the pause, if one begins. */
  refused(): string;
  /** Must come last, with a verdict or without. */
  end(): void;
}

interface Turn {
  readonly place: string;
  readonly care: Care;
  refusalsBefore: number;
  pausesBefore: number;
  patience?: NodeJS.Timeout;
}

export function describeDuration(ms: number): string {
  return ms > 90 * SECOND ? `${Math.ceil(ms / MINUTE)} min` : `${Math.ceil(ms / SECOND)} s`;
}

const nth = (pausesMs: readonly number[], index: number): number => pausesMs[Math.min(index, pausesMs.length - 1)]!;

/**
 * A _place_ is a proxy with a target. Some proxies deny a target by refusing the login, so only a refusal at a place
 * where the login has worked is sure to be about the password.
 */
export class Account {
  private readonly now: () => number;
  private readonly onPauseChange: () => void;
  private readonly provenAt = new Map<string, true>();
  private readonly refusedAt = new Map<string, { readonly count: number; readonly until: number }>();
  /** The places that have refused since the last acceptance. */
  private readonly doubters = new Set<string>();
  private readonly underWay = new Set<Turn>();
  private readonly waiting = new Map<Turn, { resolve(): void; reject(error: unknown): void }>();
  private trustedAt = -Infinity;
  private refusals = 0;
  private pauses = 0;
  private pause = { until: -Infinity, isSure: false };

  constructor(now: () => number, onPauseChange: () => void) {
    this.now = now;
    this.onPauseChange = onPauseChange;
  }

  get pauseLeftMs(): number {
    return Math.max(this.pause.until - this.now(), 0);
  }

  /** It has worked, and has not been refused since. */
  get isProven(): boolean {
    return this.provenAt.size > 0 && this.doubters.size === 0;
  }

  /** Throws if the password may not be sent there now. */
  check(place: string): void {
    const maySettleDoubt = !this.pause.isSure && this.provenAt.has(place);
    if (this.pauseLeftMs > 0 && !maySettleDoubt) {
      const pause = `So that the account is not locked, it is not tried for another ${describeDuration(this.pauseLeftMs)}`;
      throw new LoginWithheld(`is not asked, since the login was refused. ${pause}, or until the password is changed.`);
    }
    const barredMs = (this.refusedAt.get(place)?.until ?? -Infinity) - this.now();
    if (barredMs <= 0) return;
    const bar = `It is not tried there for another ${describeDuration(barredMs)}.`;
    throw new LoginWithheld(`refused the login for this target. ${bar}`);
  }

  attempt(place: string, care: Care): Attempt {
    const turn: Turn = { place, care, refusalsBefore: 0, pausesBefore: 0 };
    return {
      awaitTurn: () => this.queue(turn),
      accepted: () => this.accept(turn),
      refused: () => this.refuse(turn),
      end: () => this.leave(turn),
    };
  }

  /** A password may have been changed on the server at any time, so a burst is led by one attempt. */
  private queue(turn: Turn): Promise<void> | null {
    this.check(turn.place);
    const isTrusted = this.isProven && this.now() - this.trustedAt < turn.care.trustMs;
    if (isTrusted || this.underWay.size === 0) return (this.enter(turn), null);
    return new Promise((resolve, reject) => this.waiting.set(turn, { resolve, reject }));
  }

  private enter(turn: Turn): void {
    turn.refusalsBefore = this.refusals;
    turn.pausesBefore = this.pauses;
    const patienceMs = this.isProven ? turn.care.patienceMs : UNPROVEN_PATIENCE_MS;
    turn.patience = setTimeout(() => this.losePatience(turn), patienceMs).unref();
    this.underWay.add(turn);
  }

  /** Silence renews trust, where there is any: a program whose targets are mostly dead must not be slowed to a crawl. */
  private losePatience(turn: Turn): void {
    if (this.isProven && turn.care.trustMs > 0) this.trust();
    this.leave(turn);
  }

  private trust(): void {
    this.trustedAt = this.now();
    this.admit(() => true);
  }

  private leave(turn: Turn): void {
    clearTimeout(turn.patience);
    this.waiting.delete(turn);
    if (this.underWay.delete(turn)) this.admit(() => this.underWay.size === 0);
  }

  private admit(hasRoom: () => boolean): void {
    for (const [turn, { resolve, reject }] of this.waiting) {
      if (!hasRoom()) return;
      this.waiting.delete(turn);
      try {
        this.check(turn.place);
        this.enter(turn);
        resolve();
      } catch (error) {
        reject(error);
      }
    }
  }

  private accept({ place, care, refusalsBefore }: Turn): void {
    // It was judged before a later refusal, and has only waited for its target since.
    if (care === STRICT && refusalsBefore < this.refusals) return;
    keepRecent(this.provenAt, place, true, MAX_PLACES);
    this.refusedAt.delete(place);
    this.doubters.clear();
    if (this.pauses > 0) {
      this.pauses = 0;
      this.pause = { until: -Infinity, isSure: false };
      this.onPauseChange();
    }
    this.trust();
  }

  private refuse({ place, care, pausesBefore }: Turn): string {
    if (pausesBefore < this.pauses) return '';
    this.refusals++;
    if (this.doubters.size < MAX_PLACES) this.doubters.add(place);
    const count = (this.refusedAt.get(place)?.count ?? 0) + 1;
    const [hasWorked, hasWorkedHere, excess] = [
      this.provenAt.size > 0,
      this.provenAt.has(place),
      count - care.tolerance,
    ];
    const barMs = hasWorked && !hasWorkedHere && excess >= 0 ? nth(care.pausesMs, excess) : 0;
    keepRecent(this.refusedAt, place, { count, until: this.now() + barMs }, MAX_PLACES);

    const isSure = !hasWorked || (hasWorkedHere && (excess >= 0 || this.pauses > 0));
    if (!isSure && this.pauses === 0 && this.doubters.size <= care.tolerance) {
      return barMs > 0 ? `It is not tried for this target for ${describeDuration(barMs)}.` : '';
    }
    const pauseMs = nth((hasWorked ? care : STRICT).pausesMs, this.pauses++);
    this.pause = { until: this.now() + pauseMs, isSure };
    this.onPauseChange();
    return `So that the account is not locked, it is not tried again for ${describeDuration(pauseMs)}.`;
  }
}
