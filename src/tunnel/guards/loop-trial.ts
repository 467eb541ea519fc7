// Numbers alone cannot tell a loop from a busy program, but cause can. In a loop, a connection comes only because
// the tunnel dialled the one before. So new ones are held until all is quiet, and then one is dialled. Its
// program was told long before that it is connected, so it can notice nothing. If another connection follows, and
// only then, time after time, it is a loop.

const FIRST_QUIET_MS = 100;
/** A program that is not quiet by then connects of its own accord. */
const SETTLE_MS = 1000;
const ECHO_MS = 300;
const ECHOES_NEEDED = 4;

/** A connection that has not been dialled yet. */
export interface Dialable {
  /** Dials, and answers the program when that is done. */
  proceed(): void;
  /** Answers the program now. What it sends waits for `proceed`. */
  answerEarly(): void;
}

export class LoopTrial {
  private readonly maxHeld: number;
  private readonly onVerdict: (isLoop: boolean) => void;
  private readonly startedAt = performance.now();
  private readonly held: Dialable[] = [];
  private dialled = 0;
  private echoes = 0;
  private lastArrival = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(maxHeld: number, onVerdict: (isLoop: boolean) => void) {
    this.maxHeld = maxHeld;
    this.onVerdict = onVerdict;
  }

  take(connection: Dialable): void {
    const now = performance.now();
    const gap = now - this.lastArrival;
    this.lastArrival = now;
    this.held.push(connection);
    if (this.dialled === 0) {
      if (this.held.length > this.maxHeld || now - this.startedAt > SETTLE_MS) this.onVerdict(false);
      else this.dialAfter(FIRST_QUIET_MS);
    } else if (this.echoes === this.dialled) this.onVerdict(false);
    else if (++this.echoes === ECHOES_NEEDED) this.onVerdict(true);
    // Each silence outlasts the last gap, which a program that connects at a steady pace would break.
    else this.dialAfter(2 * gap);
  }

  /** A program may notice the end of such a connection, and try again. */
  hasDialled(connection: Dialable): boolean {
    return this.held.slice(0, this.dialled).includes(connection);
  }

  /** Gives the connections that still wait. */
  end(): Dialable[] {
    clearTimeout(this.timer);
    return this.held.slice(this.dialled);
  }

  private dialAfter(quietMs: number): void {
    const next = this.held[this.dialled]!;
    next.answerEarly();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.timer = setTimeout(() => this.onVerdict(false), ECHO_MS);
      this.dialled++;
      next.proceed();
    }, quietMs);
  }
}
