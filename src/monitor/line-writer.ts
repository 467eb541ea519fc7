import type { Writable } from 'node:stream';

/** The longest that a line waits for others to share its write. */
const BATCH_MS = 25;
const BATCH_LENGTH = 32 * 1024;
/** Lines are dropped while this much waits for the reader. */
export const MAX_BACKLOG_BYTES = 1024 * 1024;

/** Writes lines in batches. When the reader stalls or leaves, lines are dropped and counted: the tunnel never waits. */
export class LineWriter {
  private readonly output: Writable;
  private readonly describeGap: (droppedLines: number) => string;
  private batch = '';
  private dropped = 0;
  /** The reader has left, or the last line has been written. */
  private over = false;
  private timer: NodeJS.Timeout | null = null;

  constructor(output: Writable, describeGap: (droppedLines: number) => string) {
    this.output = output;
    this.describeGap = describeGap;
    output.on('error', () => (this.over = true));
    output.on('drain', () => this.reportGap());
  }

  write(line: string): void {
    if (this.over) return;
    if (this.dropped > 0 || this.output.writableLength > MAX_BACKLOG_BYTES) {
      this.dropped++;
      return;
    }
    this.batch += `${line}\n`;
    if (this.batch.length >= BATCH_LENGTH) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), BATCH_MS);
  }

  flush(): void {
    if (this.timer) clearTimeout(this.timer);
    this.timer = null;
    // As bytes, because a queued string would keep alive every piece that it was joined from.
    if (this.batch !== '' && !this.over) this.output.write(Buffer.from(this.batch));
    this.batch = '';
  }

  /** Resolves when all is written, or with false when the reader has had `patienceMs` to take it. */
  finish(patienceMs: number): Promise<boolean> {
    this.flush();
    if (this.over) return Promise.resolve(true);
    this.over = true;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, patienceMs, false);
      this.output.write('', () => {
        clearTimeout(timer);
        resolve(true);
      });
    });
  }

  private reportGap(): void {
    const count = this.dropped;
    this.dropped = 0;
    if (count > 0) this.write(this.describeGap(count));
  }
}
