import { codeOf, type CulvertError } from '../errors.ts';
import type { Proxy } from '../profile/model.ts';
import { HangUp } from './handshake.ts';
import type { ProxyHealth, Sign } from './health.ts';
import { LoginWithheld } from './logins/account.ts';

/** The causes that lie on this computer, or in what was asked. */
const NOT_THE_PROXYS = ['LIMIT_REACHED', 'PROXY_CANNOT_CARRY', 'NAME_NOT_RESOLVED'];
const MISSED_NEXT = ['TARGET_REFUSED', 'TARGET_UNREACHABLE', 'TIMED_OUT'];
const SURELY_THE_PROXYS = ['PROXY_TLS_FAILED', 'PROXY_BAD_REPLY'];
/** A dial that is given up sooner says nothing. TCP repeats a lost SYN after 1 s, and a pool waits for 2 s. */
const TELLING_SILENCE_MS = 1500;

export interface Mishap {
  /** As the hop's handshake threw it. */
  readonly cause: unknown;
  /** The same, with the hop's name. */
  readonly explained: CulvertError;
  /** The wait was ended here, by a timer or by the program. */
  readonly isSilence: boolean;
}

/** Follows one dial, and says what it shows of each hop. A target's fault is none of theirs. */
export class Witness {
  private readonly health: ProxyHealth;
  private readonly hops: readonly Proxy[];
  private index = 0;
  /** Those begun with the current hop. A second shows that it has answered the first. */
  private steps = 0;
  private isOnSpare = false;
  private since: number | null = null;

  constructor(health: ProxyHealth, hops: readonly Proxy[]) {
    this.health = health;
    this.hops = hops;
  }

  get hasWaitedLong(): boolean {
    return this.since !== null && performance.now() - this.since >= TELLING_SILENCE_MS;
  }

  /** The first hop is about to be reached, for the first time or anew. */
  setOut(): void {
    this.index = this.steps = 0;
    this.isOnSpare = false;
    this.since = performance.now();
  }

  /** The dial goes on from a spare, with that hop's request. What it answered before does not show that it still lives. */
  resumedAt(index: number): void {
    this.setOut();
    this.index = index;
    this.isOnSpare = true;
  }

  stepped(index: number): void {
    this.advanceTo(index);
    this.steps++;
  }

  connected(): void {
    this.advanceTo(this.hops.length);
  }

  failed(index: number, mishap: Mishap): void {
    const { cause, explained, isSilence } = mishap;
    if (this.since === null || NOT_THE_PROXYS.includes(explained.code)) return;
    this.advanceTo(index);
    const [hop, next] = this.hops.slice(index, index + 2) as [Proxy, Proxy?];
    const missedNext = !isSilence && MISSED_NEXT.includes(codeOf(cause) ?? '');
    const sign = missedNext ? ({ state: 'working' } as const) : this.signOf(hop, mishap);
    this.health.note(hop, sign);
    if (next && missedNext) this.health.note(next, { state: 'failing', reason: explained.message });
  }

  private signOf(hop: Proxy, { cause, explained }: Mishap): Sign {
    const { code, message: reason } = explained;
    if (code === 'PROXY_DENIED') return { state: 'working' };
    if (explained instanceof LoginWithheld) return { state: 'withheld-login', reason };
    if (code === 'PROXY_LOGIN_REFUSED') return { state: 'refused-login', reason };
    if (SURELY_THE_PROXYS.includes(code) && !(cause instanceof HangUp)) return { state: 'failing', reason };
    // OpenSSH hangs up when the target refuses.
    if (this.steps > 1) return { state: 'working' };
    // The first step of these two names no target, but a spare is past it.
    const mayAwaitTarget =
      this.steps === 1 && (this.isOnSpare || (hop.protocol !== 'socks5' && hop.protocol !== 'https'));
    return { state: mayAwaitTarget ? 'unsure' : 'failing', reason };
  }

  private advanceTo(index: number): void {
    for (; this.index < index; this.index++) {
      const now = performance.now();
      // A plain HTTP proxy behind another is told nothing yet, so it has no time of its own.
      const isTimed = this.index === 0 || this.steps > 0;
      this.health.note(this.hops[this.index]!, { state: 'working', ms: isTimed ? now - this.since! : undefined });
      this.since = now;
      this.steps = 0;
    }
  }
}
