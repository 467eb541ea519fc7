import type { Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import { quote } from '../profile/describe.ts';
import { CHAIN_SETTINGS } from '../profile/edits/chains.ts';
import type { Chain, Proxy } from '../profile/model.ts';
import { Alternative } from './alternative.ts';
import type { Dial, DialerOptions, DialOptions, Upstream } from './dial.ts';
import { DirectDial } from './direct-dial.ts';
import { canceled } from './pending-dial.ts';
import type { ChainRoute, Roster } from './roster.ts';

/** What one connection may spend on a chain, however long that is. */
export const SEARCH = {
  maxTried: 256,
  maxAtOnce: 32,
  /** After so many living proxies have got nowhere, the fault is the target's. */
  maxStalled: 8,
  /** No proxy is begun later than this, or than three of the chain's timeouts. */
  limitMs: 60_000,
  /** How long a proxy that has given no sign is waited for alone. TCP repeats a lost SYN after 1 s. */
  headStartMs: 2000,
};
/** The first proxies of a redundancy chain get their whole timeout, since the user prefers them. */
const PREFERRED = 2;
const MAX_REASONS_SHOWN = 4;

export function timeoutMsOf({ kind, timeoutSeconds }: Chain): number {
  // A file may hold 0, which would fail every proxy at once.
  return ((kind === 'redundancy' && timeoutSeconds) || CHAIN_SETTINGS.redundancy.timeoutSeconds!) * 1000;
}

/**
 * A dial through a redundancy or load-balancing chain. A proxy that fails makes way for the next. One that is overdue
 * goes on, and two more start beside it, so that the search widens only while it meets silence.
 */
export class AlternativesDial implements Dial {
  readonly upstream: Promise<Upstream>;
  private readonly dialer: DialerOptions;
  private readonly roster: Roster;
  private readonly route: ChainRoute;
  private readonly target: Target;
  private readonly options: DialOptions;
  private readonly waiting: Iterator<Proxy, void>;
  private readonly timeoutMs: number;
  private readonly deadline: number;
  /** Each with the timer that makes it overdue, or null once it is. */
  private readonly running = new Map<Alternative, NodeJS.Timeout | undefined | null>();
  private readonly doubted = new Set<Alternative>();
  private readonly failures: CulvertError[] = [];
  private mayStart = 1;
  private tried = 0;
  private stalled = 0;
  private areAllDead = true;
  private isOver = false;
  private direct: Dial | null = null;
  private resolve!: (upstream: Upstream | Promise<Upstream>) => void;
  private reject!: (error: CulvertError) => void;

  constructor(dialer: DialerOptions, roster: Roster, route: ChainRoute, target: Target, options: DialOptions) {
    this.dialer = dialer;
    this.roster = roster;
    this.route = route;
    this.target = target;
    this.options = options;
    this.waiting = roster.walk(route, options.pid);
    this.timeoutMs = timeoutMsOf(route.chain);
    this.deadline = this.now() + Math.max(SEARCH.limitMs, 3 * this.timeoutMs);
    this.upstream = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.advance();
  }

  cancel(): void {
    this.direct?.cancel();
    if (this.isOver) return;
    this.fail(canceled());
    for (const alternative of this.doubted) alternative.cancel();
  }

  private now(): number {
    return this.dialer.now?.() ?? performance.now();
  }

  private advance(): void {
    if (this.isOver) return;
    for (; this.mayStart > 0 && this.running.size + this.doubted.size < SEARCH.maxAtOnce; this.mayStart--) {
      if (this.tried >= SEARCH.maxTried || this.stalled >= SEARCH.maxStalled || this.now() > this.deadline) break;
      const next = this.waiting.next();
      if (next.done) break;
      this.start(next.value);
    }
    if (this.running.size === 0) this.conclude();
  }

  private start(proxy: Proxy): void {
    const { route, roster } = this;
    const isRedundancy = route.chain.kind === 'redundancy';
    const isRecheck = roster.hasFailed(proxy);
    // While one connection finds out whether a failed proxy is back, the others need not wait for it too.
    if (isRecheck) roster.noteDead(route, proxy);
    const limitMs = isRedundancy ? this.timeoutMs : undefined;
    const alternative = new Alternative(this.dialer, proxy, this.target, this.options, limitMs);
    const isPreferred = !isRecheck && this.tried < (isRedundancy ? PREFERRED : route.chain.sameProxyForPid ? 1 : 0);
    this.tried++;
    if (isPreferred && isRedundancy) this.running.set(alternative, undefined);
    else this.watch(alternative, isPreferred ? this.timeoutMs : SEARCH.headStartMs);
    alternative.upstream.then(
      (upstream) => this.onConnected(alternative, upstream),
      (error: CulvertError) => this.onFailed(alternative, error),
    );
  }

  /** A slow target is no reason to call it through more proxies, so one that may be waiting for it gets longer. */
  private watch(alternative: Alternative, delayMs: number, isLastWait = delayMs >= this.timeoutMs): void {
    const onOverdue = (): void => {
      if (alternative.mayAwaitTarget && !isLastWait) return this.watch(alternative, this.timeoutMs - delayMs, true);
      this.running.set(alternative, null);
      this.mayStart += alternative.mayAwaitTarget ? 1 : 2;
      this.advance();
    };
    this.running.set(alternative, setTimeout(onOverdue, delayMs));
  }

  private retire(alternative: Alternative): { wasOverdue: boolean } {
    const timer = this.running.get(alternative);
    clearTimeout(timer ?? undefined);
    this.running.delete(alternative);
    return { wasOverdue: timer === null };
  }

  private onConnected(alternative: Alternative, upstream: Upstream): void {
    if (this.isOver) return upstream.channel.abort();
    this.retire(alternative);
    this.roster.noteAlive(this.route, alternative.proxy);
    const mayLive = this.doubted.size > 0 || [...this.running.keys()].some(({ mayAwaitTarget }) => mayAwaitTarget);
    if (this.areAllDead && !mayLive) this.roster.assign(this.route.chain, this.options.pid, alternative.proxy);
    this.end();
    this.resolve(upstream);
  }

  private onFailed(alternative: Alternative, error: CulvertError): void {
    if (this.isOver) return;
    const { wasOverdue } = this.retire(alternative);
    const verdict = alternative.judge(error);
    if (verdict === 'answer' || verdict === 'stalled') this.roster.noteAlive(this.route, alternative.proxy);
    if (verdict === 'answer' || (verdict === 'local' && this.running.size === 0)) return this.fail(error);
    if (verdict === 'dead' || verdict === 'doubtful') this.roster.noteDead(this.route, alternative.proxy);
    else this.areAllDead = false;
    if (verdict === 'stalled') this.stalled++;
    if (verdict === 'doubtful') void this.settleDoubt(alternative);
    this.failures.push(error);
    if (verdict !== 'local' && (!wasOverdue || this.running.size === 0)) this.mayStart++;
    this.advance();
  }

  /** The next proxy need not wait for this. It goes on if that one connects, so that a living proxy keeps its place. */
  private async settleDoubt(alternative: Alternative): Promise<void> {
    this.doubted.add(alternative);
    if (await alternative.isAlive(this.timeoutMs)) {
      this.roster.noteAlive(this.route, alternative.proxy);
      this.areAllDead = false;
      this.stalled++;
    }
    this.doubted.delete(alternative);
    this.advance();
  }

  private conclude(): void {
    if (this.doubted.size > 0) return;
    const { chain, hops } = this.route;
    const untried = hops.length - this.tried;
    const goesDirect = chain.kind === 'redundancy' && chain.tryDirect && this.areAllDead && untried === 0;
    if (!goesDirect) return this.fail(allFailed(chain.name, this.failures, untried));
    this.end();
    this.direct = new DirectDial(this.dialer, this.target);
    this.resolve(this.direct.upstream);
  }

  private fail(error: CulvertError): void {
    this.end();
    this.reject(error);
  }

  private end(): void {
    this.isOver = true;
    for (const alternative of this.running.keys()) {
      const { wasOverdue } = this.retire(alternative);
      if (wasOverdue && !alternative.mayAwaitTarget) this.roster.noteDead(this.route, alternative.proxy);
      alternative.cancel();
    }
  }
}

function allFailed(chainName: string, failures: readonly CulvertError[], untried: number): CulvertError {
  const reasons = failures.slice(0, MAX_REASONS_SHOWN).map(({ message }) => message);
  if (failures.length > reasons.length) reasons.push(`${failures.length - reasons.length} more failed.`);
  if (untried > 0) reasons.push(`${untried} were not tried.`);
  return new CulvertError(failures[0]!.code, `No proxy of chain ${quote(chainName)} connected. ${reasons.join(' ')}`);
}
