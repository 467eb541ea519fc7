import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Writable } from 'node:stream';
import { HEADER_BYTES, MAX_PAYLOAD_BYTES, writeFrame, type DiskFault, type OrderKind } from './frames.ts';

/** While the writer keeps up, orders leave almost at once. When it lags, fewer and larger batches cost less memory. */
const BATCH_MS = { keepingUp: 1, lagging: 25 };

export interface DiskListener {
  fault(fault: DiskFault): void;
  /** The writer has ended before its time. */
  lost(reason: string): void;
}

/**
 * The way to the process that writes the dumps. It is a process of its own so that it can keep the owner's rights, and
 * a disk busy at the speed of the network, with nothing else waiting behind it.
 */
export class DiskLink {
  private readonly input: Writable | undefined;
  private readonly ended: Promise<void>;
  private readonly batch = Buffer.allocUnsafe(HEADER_BYTES + MAX_PAYLOAD_BYTES);
  private filled = 0;
  private timer: NodeJS.Timeout | null = null;
  private closing = false;

  constructor(script: string, folder: string, listener: DiskListener) {
    // Detached, so that Ctrl-C does not reach it. It ends when its input does.
    const child = spawn(process.execPath, [script, folder], { stdio: ['pipe', 'pipe', 'ignore'], detached: true });
    this.ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('close', (status, signal) => resolve(`its writer ended with ${signal ?? `status ${status}`}`));
    }).then((reason) => {
      if (!this.closing) listener.lost(reason);
    });
    // A process that could not be started may have no streams.
    this.input = child.stdin?.on('error', () => {});
    if (child.stdout) createInterface(child.stdout).on('line', (line) => listener.fault(JSON.parse(line) as DiskFault));
  }

  /** The bytes that wait for the writer. Callers keep this bounded. */
  get backlog(): number {
    return this.input?.writableLength ?? 0;
  }

  /** Copies the payload. */
  send(kind: OrderKind, dump: number, payload: Uint8Array): void {
    if (payload.length > MAX_PAYLOAD_BYTES) {
      this.send(kind, dump, payload.subarray(0, MAX_PAYLOAD_BYTES));
      return this.send(kind, dump, payload.subarray(MAX_PAYLOAD_BYTES));
    }
    if (this.filled + HEADER_BYTES + payload.length > this.batch.length) this.flush();
    this.filled = writeFrame(this.batch, this.filled, kind, dump, payload);
    this.timer ??= setTimeout(() => this.flush(), this.backlog > 0 ? BATCH_MS.lagging : BATCH_MS.keepingUp);
  }

  private flush(): void {
    if (this.timer) clearTimeout(this.timer);
    this.timer = null;
    if (this.input?.writable) this.input.write(Buffer.from(this.batch.subarray(0, this.filled)));
    this.filled = 0;
  }

  /** Whether all was written within `patienceMs`. */
  async close(patienceMs: number): Promise<boolean> {
    this.closing = true;
    this.flush();
    this.input?.end();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, patienceMs, false);
      void this.ended.then(() => {
        clearTimeout(timer);
        resolve(true);
      });
    });
  }
}
