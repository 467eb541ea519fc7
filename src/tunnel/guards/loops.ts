import { formatHostPort } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import type { Route } from '../../profile/model.ts';
import type { Verdict } from '../verdict.ts';
import type { TunnelObserver } from '../events.ts';
import { describeLoop, LOOP_CHOICES, type Loop } from './loop-report.ts';
import { LoopTrial, type Dialable } from './loop-trial.ts';

/** How many connections of one program to one target, none of them answered, start a trial. */
const SUSPICIOUS_COUNT = 40;
const ANSWER_SECONDS = 30;
/** For this long, a loop that nobody answered for is cut again with no trial and no question. */
const RELAPSE_MS = 60_000;

export interface Guarded extends Dialable {
  readonly verdict: Verdict;
  cut(error: CulvertError): void;
}

/** The proxied connections of one program to one target. Workers have pids of their own, so it goes by name. */
export interface Watch {
  readonly key: string;
  readonly app: string | null;
  readonly members: Set<Guarded>;
  /** How many have begun since the target last sent anything, less those that have ended. */
  unanswered: number;
  limit: number;
  trial: LoopTrial | null;
}

export interface LoopGuardOptions {
  readonly observer: TunnelObserver;
  readonly mayBeLocal: (route: Route) => boolean;
}

/** Finds connections that come back through their own proxy, and stops them. */
export class LoopGuard {
  /** The last loop, until it is answered. */
  pending: Loop | null = null;
  private readonly options: LoopGuardOptions;
  private readonly watches = new Map<string, Watch>();
  private enabled = true;
  /** Null unless a question is open. */
  private held: Dialable[] | null = null;
  private timer: NodeJS.Timeout | undefined;
  private lastCut: { readonly key: string; readonly until: number } | null = null;

  constructor(options: LoopGuardOptions) {
    this.options = options;
  }

  setEnabled(enabled: boolean): void {
    this.enabled = enabled;
    if (enabled) return;
    for (const watch of this.watches.values()) this.acquit(watch);
    this.dismiss();
  }

  /** Null for a connection that cannot be part of a loop. */
  watch(connection: Guarded): Watch | null {
    const { route, owner, host, port } = connection.verdict;
    if (!this.enabled || route.hops.length === 0) return null;
    const app = owner.program?.name ?? null;
    const key = `${host} ${port} ${app}`;
    let watch = this.watches.get(key);
    if (!watch) {
      watch = { key, app, members: new Set(), unanswered: 0, limit: SUSPICIOUS_COUNT, trial: null };
      this.watches.set(key, watch);
    }
    watch.members.add(connection);
    watch.unanswered++;
    return watch;
  }

  /** Lets the connection proceed, now or later, or cuts it. */
  admit(connection: Guarded, watch: Watch | null): void {
    if (this.held) this.held.push(connection);
    else if (watch?.trial) watch.trial.take(connection);
    else if (watch && watch.unanswered >= watch.limit) this.suspect(connection, watch);
    else connection.proceed();
  }

  /** A target that answers has been reached, which a loop never does. */
  heardFrom(watch: Watch): void {
    watch.unanswered = 0;
    this.acquit(watch);
  }

  leave(connection: Guarded, watch: Watch): void {
    watch.members.delete(connection);
    if (watch.unanswered > 0) watch.unanswered--;
    if (watch.members.size === 0) this.watches.delete(watch.key);
    if (watch.members.size === 0 || watch.trial?.hasDialled(connection)) this.acquit(watch);
  }

  /** Forgets the loop. If connections are held, the looping ones are cut and the others go on. */
  dismiss(): void {
    if (this.pending && this.held) this.cutAndResume(this.pending);
    this.pending = this.lastCut = null;
  }

  /** Nothing that is held will proceed. */
  close(): void {
    clearTimeout(this.timer);
    this.held = null;
    for (const watch of this.watches.values()) this.endTrial(watch);
  }

  private suspect(connection: Guarded, watch: Watch): void {
    if (this.lastCut?.key === watch.key && performance.now() < this.lastCut.until) return this.cut(watch.app);
    const { limit } = watch;
    watch.limit = 3 * watch.unanswered;
    if (!this.options.mayBeLocal(connection.verdict.route)) return connection.proceed();
    watch.trial = new LoopTrial(limit, (isLoop) => (isLoop ? this.convict(connection, watch) : this.acquit(watch)));
    watch.trial.take(connection);
  }

  private endTrial(watch: Watch): Dialable[] {
    const waiting = watch.trial?.end() ?? [];
    watch.trial = null;
    return waiting;
  }

  private acquit(watch: Watch): void {
    if (!watch.trial) return;
    for (const connection of this.endTrial(watch)) {
      if (this.held) this.held.push(connection);
      else connection.proceed();
    }
  }

  private convict({ verdict }: Guarded, watch: Watch): void {
    this.endTrial(watch);
    if (this.held) return this.cut(watch.app);
    const pid = verdict.owner.program?.pid ?? null;
    const loop: Loop = { app: watch.app, pid, target: formatHostPort(verdict.host, verdict.port), heldUntil: null };
    if (!this.options.observer.hasAudience?.()) return this.cutUnasked(loop, watch);
    this.pending = { ...loop, heldUntil: Date.now() + ANSWER_SECONDS * 1000 };
    this.held = [];
    this.timer = setTimeout(() => this.cutUnasked(loop, watch), ANSWER_SECONDS * 1000);
    this.report(loop, `New connections are held for ${ANSWER_SECONDS} s. ${LOOP_CHOICES}`);
  }

  private cutUnasked(loop: Loop, { key }: Watch): void {
    this.pending = loop;
    this.lastCut = { key, until: performance.now() + RELAPSE_MS };
    this.report(loop, `Its connections were cut. ${LOOP_CHOICES}`);
    this.cutAndResume(loop);
  }

  private cutAndResume({ app }: Loop): void {
    clearTimeout(this.timer);
    this.cut(app);
    const held = this.held ?? [];
    this.held = null;
    for (const connection of held) connection.proceed();
  }

  private cut(app: string | null): void {
    const error = new CulvertError('CONNECTION_LOOP', 'It was cut to end a connection loop; see "culvert loop".');
    const watches = [...this.watches.values()].filter((watch) => watch.app === app);
    for (const watch of watches) {
      this.endTrial(watch);
      for (const connection of watch.members) connection.cut(error);
    }
  }

  private report(loop: Loop, outcome: string): void {
    this.options.observer.notice('error', `${describeLoop(loop)} ${outcome}`);
  }
}
