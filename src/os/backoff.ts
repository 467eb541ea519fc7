const MAX_SKIPPED = 1023;

/** For a try that costs something when it is in vain: each failure doubles the chances that are passed over. */
export class Backoff {
  private toSkip = 0;
  private span = 0;

  /** Counts as a chance. */
  isDue(): boolean {
    if (this.toSkip === 0) return true;
    this.toSkip--;
    return false;
  }

  succeeded(): void {
    this.span >>= 1;
  }

  failed(): void {
    this.toSkip = this.span = Math.min(2 * this.span + 1, MAX_SKIPPED);
  }
}
