import { once } from 'node:events';

/** The reason of a stop that nobody asked for: the terminal has closed, or the command that ran sudo was killed. */
export const ABANDONED = 'abandoned';

/** Why the process is to end: a signal, `down`, or a failure. */
export class Ending {
  readonly failures: unknown[] = [];
  private readonly stop: AbortController;

  constructor(stop: AbortController) {
    this.stop = stop;
  }

  get isRequested(): boolean {
    return this.stop.signal.aborted;
  }

  /** Only that may lift a kill switch. */
  get isDeliberate(): boolean {
    return this.failures.length === 0 && this.stop.signal.reason !== ABANDONED;
  }

  request(): void {
    this.stop.abort();
  }

  /** Stops the tunnel as a signal does, so that the network is restored. Later failures are mostly the first's echo. */
  fail(error: unknown): void {
    if (this.failures.length === 0) this.failures.push(error);
    this.request();
  }

  async requested(): Promise<void> {
    if (!this.isRequested) await once(this.stop.signal, 'abort');
  }
}
