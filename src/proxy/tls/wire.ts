import { Duplex } from 'node:stream';
import { READABLE, WOULD_BLOCK, WRITABLE } from '../../os/io.ts';
import type { ByteChannel } from '../dial.ts';

/** Shared by all wires: what is read is copied out at once. */
const scratch = Buffer.allocUnsafeSlow(256 * 1024);

/**
 * A channel as the stream that node:tls wants beneath it. A failure does not destroy the stream, which would drop the
 * records that came before it: it is reported aside, the stream ends, and further writes are discarded.
 */
export class Wire extends Duplex {
  private readonly channel: ByteChannel;
  private readonly onFailure: (error: unknown) => void;
  private unsent: { bytes: Uint8Array; done: () => void } | null = null;
  private isWanted = true;
  private hasEnded = false;
  private isEnding = false;
  /** Once set, writes are discarded. */
  private failure: unknown = null;

  constructor(channel: ByteChannel, onFailure: (error: unknown) => void) {
    super({ allowHalfOpen: true, autoDestroy: false });
    this.channel = channel;
    this.onFailure = onFailure;
    this.updateWatch();
  }

  /** Reading is paced by the room for plain text, above TLS, so that nothing gathers in the streams between. */
  setWanted(isWanted: boolean): void {
    this.isWanted = isWanted;
    this.updateWatch();
  }

  /**
   * TLS ends a stream with a record, which draws a reset from a peer that has sent all and gone. So from here on, a
   * failure to write is reported only after all that arrived has been read.
   */
  expectEnd(): void {
    this.isEnding = true;
    this.channel.expectEnd?.();
  }

  override _read(): void {}

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    if (this.failure !== null) return done();
    this.unsent = { bytes, done };
    this.onReady(WRITABLE);
  }

  override _final(done: () => void): void {
    try {
      if (this.failure === null) this.channel.end();
    } catch (error) {
      this.failWriting(error);
    }
    done();
  }

  private readonly onReady = (events: number): void => {
    if (events & WRITABLE) this.send();
    try {
      if (events & READABLE) this.receive();
    } catch (error) {
      this.fail(error);
    }
    this.updateWatch();
  };

  private send(): void {
    const { unsent } = this;
    if (!unsent) return;
    try {
      unsent.bytes = unsent.bytes.subarray(Math.max(this.channel.write(unsent.bytes), 0));
    } catch (error) {
      return this.failWriting(error);
    }
    if (unsent.bytes.length === 0) this.finishWrite();
  }

  private finishWrite(): void {
    const { unsent } = this;
    this.unsent = null;
    unsent?.done();
  }

  private receive(): void {
    if (this.hasEnded || this.destroyed) return;
    const count = this.channel.read(scratch);
    if (count === 0) this.endReading();
    else if (count !== WOULD_BLOCK) this.push(Buffer.from(scratch.subarray(0, count)));
  }

  private endReading(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    if (this.failure !== null) this.onFailure(this.failure);
    this.push(null);
  }

  private failWriting(error: unknown): void {
    if (!this.isEnding || this.hasEnded) return this.fail(error);
    this.failure = error;
    this.finishWrite();
  }

  private fail(error: unknown): void {
    this.failure = error;
    this.onFailure(error);
    try {
      // A server may have said why before it reset.
      this.receive();
    } catch {
      // The failure is already known.
    }
    this.endReading();
    this.finishWrite();
  }

  private updateWatch(): void {
    if (this.destroyed) return;
    const reading = this.isWanted && !this.hasEnded ? READABLE : 0;
    this.channel.watch(reading | (this.unsent ? WRITABLE : 0), this.onReady);
  }
}
