import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { drainQueue, READABLE, WOULD_BLOCK, WRITABLE, type IoVector, type ReadyHandler } from '../../os/io.ts';
import { SystemError } from '../../os/system-error.ts';
import type { ByteChannel } from '../dial.ts';
import { Wire } from './wire.ts';

/** Plain text held in each direction, past which that direction waits. */
const MAX_HELD_BYTES = 256 * 1024;
/** How long a closed channel waits for the peer to take its last bytes. */
const LINGER_MS = 10 * 60_000;

/** TLS over any channel, even another of these, behaving as a socket does. */
export class TlsChannel implements ByteChannel {
  /** Settles with the handshake. */
  readonly secured: Promise<void>;
  private readonly inner: ByteChannel;
  private readonly wire: Wire;
  private readonly tls: TLSSocket;
  private readonly unread: Buffer[] = [];
  private unreadBytes = 0;
  private unsentBytes = 0;
  private unsentLimit = MAX_HELD_BYTES;
  private peerEnded = false;
  private failure: unknown = null;
  private state: 'open' | 'lingering' | 'closed' = 'open';
  private interest = 0;
  private onReady: ReadyHandler | null = null;
  private announcement: NodeJS.Immediate | null = null;
  private linger: NodeJS.Timeout | undefined;
  private rejectHandshake!: (error: unknown) => void;

  /** `early` was read from `inner` already. */
  constructor(inner: ByteChannel, early: Uint8Array, connect: (wire: Duplex) => TLSSocket) {
    this.inner = inner;
    this.wire = new Wire(inner, (error) => this.fail(error));
    if (early.length > 0) this.wire.push(early);
    this.tls = connect(this.wire);
    this.secured = new Promise((resolve, reject) => {
      this.rejectHandshake = reject;
      this.tls.once('secureConnect', resolve);
    });
    this.tls.on('data', (bytes: Buffer) => this.hold(bytes));
    this.tls.on('error', (error) => this.fail(error));
    this.tls.on('end', () => {
      // After a failure, the end is the wire's and not the peer's.
      this.peerEnded = this.failure === null;
      this.announce();
    });
    this.tls.on('finish', () => this.state === 'lingering' && this.release('close'));
  }

  read(into: Uint8Array): number {
    return this.readInto([into]);
  }

  readVector(into: IoVector): number {
    return this.readInto(into.slices());
  }

  write(bytes: Uint8Array): number {
    return this.writeFrom([bytes], bytes.length);
  }

  writeVector(from: IoVector): number {
    return this.writeFrom(from.slices(), from.byteLength);
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.interest = interest;
    this.onReady = onReady;
    this.announce();
  }

  limitUnsent(bytes: number): void {
    this.unsentLimit = Math.min(bytes, MAX_HELD_BYTES);
    this.inner.limitUnsent?.(bytes);
    this.announce();
  }

  expectEnd(): void {
    this.wire.expectEnd();
  }

  end(): void {
    this.checkUsable();
    this.expectEnd();
    this.tls.end();
  }

  /** What was written still goes out, as it would from the kernel's buffer. */
  close(): void {
    if (this.state !== 'open') return;
    if (this.failure !== null) return this.release('abort');
    if (this.tls.writableFinished) return this.release('close');
    this.state = 'lingering';
    this.wire.setWanted(true);
    this.linger = setTimeout(() => this.release('abort'), LINGER_MS).unref();
    this.tls.end();
  }

  abort(): void {
    if (this.state === 'open') this.release('abort');
  }

  private readInto(slices: readonly Uint8Array[]): number {
    if (this.unreadBytes === 0) {
      if (this.peerEnded && this.state === 'open') return 0;
      this.checkUsable();
      return WOULD_BLOCK;
    }
    const count = drainQueue(this.unread, slices);
    this.unreadBytes -= count;
    this.wire.setWanted(this.unreadBytes < MAX_HELD_BYTES);
    return count;
  }

  private writeFrom(slices: readonly Uint8Array[], length: number): number {
    this.checkUsable();
    if (this.unsentBytes >= this.unsentLimit) return WOULD_BLOCK;
    const count = Math.min(length, this.unsentLimit);
    this.unsentBytes += count;
    this.tls.write(Buffer.concat(slices, count), () => {
      this.unsentBytes -= count;
      this.announce();
    });
    return count;
  }

  private hold(bytes: Buffer): void {
    if (this.state !== 'open') return;
    this.unread.push(bytes);
    this.unreadBytes += bytes.length;
    if (this.unreadBytes >= MAX_HELD_BYTES) this.wire.setWanted(false);
    this.announce();
  }

  private checkUsable(): void {
    if (this.state !== 'open') throw new SystemError('tls', 'EBADF');
    if (this.failure !== null) throw this.failure;
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    this.rejectHandshake(error);
    if (this.state === 'lingering') setImmediate(() => this.release('abort'));
    this.announce();
  }

  private readyEvents(): number {
    if (this.state !== 'open') return 0;
    if (this.failure !== null) return this.interest;
    const readable = this.unreadBytes > 0 || this.peerEnded ? READABLE : 0;
    return (readable | (this.unsentBytes < this.unsentLimit ? WRITABLE : 0)) & this.interest;
  }

  /** Level-triggered, and never from inside the owner's own call. */
  private announce(): void {
    if (this.announcement || this.readyEvents() === 0) return;
    this.announcement = setImmediate(() => {
      this.announcement = null;
      const events = this.readyEvents();
      if (events !== 0) this.onReady?.(events);
      this.announce();
    });
  }

  private release(how: 'close' | 'abort'): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    clearTimeout(this.linger);
    this.unread.length = this.unreadBytes = 0;
    this.rejectHandshake(new SystemError('tls', 'ECANCELED'));
    // The wire goes first, so that TLS cannot say a proper goodbye in place of an abort.
    this.wire.destroy();
    this.inner[how]();
    this.tls.destroy();
  }
}
