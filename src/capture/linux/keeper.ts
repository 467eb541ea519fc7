import { messageOf } from '../../errors.ts';

/** Changes come in bursts. */
const SETTLE_MS = 100;
/** A check starts a dozen processes, so a host that changes all the time gets no more than one in this long. */
const SPACING_MS = 500;
const FREE_REPAIRS = 10;
const LONGEST_WAIT_MS = 30_000;
const CALM_MS = 60_000;
const FIGHT =
  "Another program keeps undoing Culvert's network settings, so repairs will be slower. Look at `ip monitor`.";

/** Decides when to repair: soon after a change, one repair at a time, and ever more slowly if they keep being undone. */
export class Keeper {
  private readonly repair: () => Promise<boolean>;
  private readonly warn: (text: string) => void;
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private due = false;
  private stopped = false;
  private streak = 0;
  private lastCheck = -Infinity;
  private lastRepair = -Infinity;
  private lastFailure = '';

  /** `repair` gives whether it had to change anything. */
  constructor(repair: () => Promise<boolean>, warn: (text: string) => void) {
    this.repair = repair;
    this.warn = warn;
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
  }

  private async run(): Promise<void> {
    let acted = true;
    try {
      acted = await this.repair();
      this.lastFailure = '';
    } catch (error) {
      // The cause may pass, as a shortage of descriptors does.
      this.due = true;
      const message = messageOf(error);
      if (message !== this.lastFailure && !this.stopped) this.warn(message);
      this.lastFailure = message;
    }
    const now = (this.lastCheck = performance.now());
    if (!acted) return;
    this.streak = now - this.lastRepair > CALM_MS ? 1 : this.streak + 1;
    this.lastRepair = now;
    if (this.streak === FREE_REPAIRS && !this.lastFailure) this.warn(FIGHT);
  }
}
