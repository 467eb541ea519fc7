import { messageOf } from '../../errors.ts';
import type { Warnings } from '../../warnings.ts';

/** Changes come in bursts. */
const SETTLE_MS = 100;
/** A check starts a dozen processes, so a host that changes all the time gets no more than one in this long. */
const SPACING_MS = 500;
const FREE_REPAIRS = 10;
const LONGEST_WAIT_MS = 30_000;
const CALM_MS = 60_000;

/** Decides when to repair: soon after a change, one repair at a time, and ever more slowly if they keep being undone. */
export class Keeper {
  private readonly repair: () => Promise<boolean>;
  private readonly warnings: Warnings;
  private timer: NodeJS.Timeout | undefined;
  private calm: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private due = false;
  private stopped = false;
  private streak = 0;
  private lastCheck = -Infinity;
  private lastRepair = -Infinity;

  /** `repair` gives whether it had to change anything. */
  constructor(repair: () => Promise<boolean>, warnings: Warnings) {
    this.repair = repair;
    this.warnings = warnings;
  }

  check(): void {
    this.due = true;
    if (this.stopped || this.timer || this.running) return;
    const excess = this.streak - FREE_REPAIRS;
    const backOff = excess < 0 ? 0 : Math.min(1000 * 2 ** excess, LONGEST_WAIT_MS);
    const earliest = Math.max(this.lastCheck + SPACING_MS, this.lastRepair + backOff);
    const start = (): void => {
      this.timer = undefined;
      this.due = false;
      this.running = this.run().finally(() => {
        this.running = undefined;
        if (this.due) this.check();
      });
    };
    this.timer = setTimeout(start, Math.max(SETTLE_MS, earliest - performance.now())).unref();
  }

  /** Settles when no repair can follow. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.running;
    clearTimeout(this.calm);
  }

  private async run(): Promise<void> {
    let [acted, failed] = [true, false];
    try {
      acted = await this.repair();
      this.warnings.clear('repair-failed');
    } catch (error) {
      // The cause may pass, as a shortage of descriptors does.
      this.due = failed = true;
      if (!this.stopped) this.warnings.raise('repair-failed', messageOf(error));
    }
    const now = (this.lastCheck = performance.now());
    if (!acted) return;
    this.streak = now - this.lastRepair > CALM_MS ? 1 : this.streak + 1;
    this.lastRepair = now;
    if (this.streak < FREE_REPAIRS || failed) return;
    this.warnings.raise('repairs-undone');
    clearTimeout(this.calm);
    this.calm = setTimeout(() => this.warnings.clear('repairs-undone'), CALM_MS).unref();
  }
}
