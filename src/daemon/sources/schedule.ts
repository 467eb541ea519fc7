import type { Subscription } from './subscription.ts';

const FIRST_RETRY_MS = 2000;
/** Connections are failing meanwhile. */
const LONGEST_RETRY_WITHOUT_CONTENT_MS = 30_000;
const LONGEST_RETRY_MS = 60 * 60_000;
/** A timer stands still while the computer sleeps, so the clock is looked at this often. */
const LONGEST_WAIT_MS = 60 * 60_000;

/** Updates a subscription when it is old, and tries ever less often while that fails. */
export class Schedule {
  everyMs: number;
  private readonly subscription: Subscription<unknown>;
  private readonly onUpdated: () => void;
  private timer: NodeJS.Timeout | undefined;
  private isRunning = false;
  private failures = 0;
  private lastTry = -Infinity;

  constructor(subscription: Subscription<unknown>, everyMs: number, onUpdated: () => void) {
    this.subscription = subscription;
    this.everyMs = everyMs;
    this.onUpdated = onUpdated;
  }

  /** Can be repeated, after anything has changed. */
  run(): void {
    this.isRunning = true;
    clearTimeout(this.timer);
    if (this.subscription.isFile || this.subscription.underWay) return;
    const waitMs = this.dueAt() - Date.now();
    if (waitMs <= 0) void this.updateNow();
    else this.timer = setTimeout(() => this.run(), Math.min(waitMs, LONGEST_WAIT_MS)).unref();
  }

  stop(): void {
    this.isRunning = false;
    clearTimeout(this.timer);
    this.subscription.giveUpFetch();
  }

  async updateNow(): Promise<void> {
    const { subscription } = this;
    if (subscription.underWay) return subscription.underWay;
    this.lastTry = Date.now();
    await subscription.update();
    this.failures = subscription.problem === null ? 0 : this.failures + 1;
    this.onUpdated();
    if (this.isRunning) this.run();
  }

  /** For a connection that cannot go on without the content. */
  async hurry(): Promise<void> {
    await (Math.abs(Date.now() - this.lastTry) >= FIRST_RETRY_MS ? this.updateNow() : this.subscription.underWay);
  }

  /** On another network, what failed may work, and what is under way may never end. */
  startAfresh(isOutdated: boolean): void {
    const { subscription } = this;
    this.isRunning = true;
    this.failures = 0;
    if (!isOutdated && subscription.problem === null) return this.run();
    subscription.giveUpFetch();
    void this.updateNow();
  }

  private dueAt(): number {
    const { content, fetchedAt, problem } = this.subscription;
    const longest = content ? LONGEST_RETRY_MS : LONGEST_RETRY_WITHOUT_CONTENT_MS;
    const [since, waitMs] =
      problem !== null || fetchedAt === null
        ? [this.lastTry, Math.min(FIRST_RETRY_MS * 2 ** Math.max(this.failures - 1, 0), longest)]
        : [fetchedAt, this.everyMs];
    // The clock may have been set back.
    return since > Date.now() ? 0 : since + waitMs;
  }
}
