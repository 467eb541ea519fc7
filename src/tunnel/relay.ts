import type { ConnectionListener, TcpConnection } from '../netstack/tcp-connection.ts';
import { copyIntoVector, READABLE, WOULD_BLOCK, WRITABLE, type Channel, type IoVector } from '../os/io.ts';
import type { Upstream } from '../proxy/dialer.ts';

/** A connection that sends less than this is spared the system call that limits its unsent bytes. */
const SHORT_UPLOAD_BYTES = 64 * 1024;
const MIN_UNSENT_BYTES = 16 * 1024;

export type RelayOutcome =
  | { readonly kind: 'ended' }
  | { readonly kind: 'program-lost'; readonly reason: 'reset' | 'timeout' }
  | { readonly kind: 'upstream-failed'; readonly error: unknown };

export interface RelayWatcher {
  /** The first `length` bytes of the vector have gone to the upstream. */
  sent(bytes: IoVector, length: number): void;
  /** The first `length` bytes of the vector are going to the program. */
  received(bytes: IoVector, length: number): void;
  finished(outcome: RelayOutcome): void;
}

/**
 * Joins a program's connection to its upstream. Bytes go between the stack's memory and the socket by readv(2) and
 * writev(2). Each side is read only while the other has room, an end is passed on as an end, and an abort as an abort.
 */
export class Relay implements ConnectionListener {
  private readonly connection: TcpConnection;
  private readonly channel: Channel;
  private readonly watcher: RelayWatcher;
  private early: Uint8Array;
  private sentBytes = 0;
  private unsentLimit = 0;
  private upstreamFull = false;
  private programFull = false;
  private programEnded = false;
  private upstreamEnded = false;
  private finished = false;

  constructor(connection: TcpConnection, upstream: Upstream, watcher: RelayWatcher) {
    this.connection = connection;
    this.channel = upstream.channel;
    this.early = upstream.early;
    this.watcher = watcher;
  }

  start(): void {
    this.connection.listener = this;
    this.connection.accept();
    this.move(WRITABLE | (this.early.length > 0 ? READABLE : 0));
  }

  onReadable(): void {
    if (!this.upstreamFull) this.move(WRITABLE);
  }

  onWritable(): void {
    this.move(READABLE);
  }

  onLost(reason: 'reset' | 'timeout'): void {
    this.finish({ kind: 'program-lost', reason });
  }

  /** Resets both sides, with no word to the watcher. */
  abort(): void {
    this.finished = true;
    this.connection.abort();
    this.channel.abort();
  }

  /** `events` says what to try on the upstream. */
  private readonly move = (events: number): void => {
    try {
      if (events & WRITABLE) this.sendUp();
      if (events & READABLE) this.receiveDown();
      if (this.programEnded && this.upstreamEnded) return this.finish({ kind: 'ended' });
      const wantsToRead = !this.upstreamEnded && !this.programFull;
      this.channel.watch((wantsToRead ? READABLE : 0) | (this.upstreamFull ? WRITABLE : 0), this.move);
    } catch (error) {
      this.passOnLastBytes();
      this.finish({ kind: 'upstream-failed', error });
    }
  };

  private sendUp(): void {
    const unread = this.connection.received();
    const length = unread.byteLength;
    const written = length > 0 ? Math.max(this.channel.writeVector(unread), 0) : 0;
    this.upstreamFull = written < length;
    if (written > 0) {
      this.watcher.sent(unread, written);
      this.connection.consume(written);
      this.sentBytes += written;
      if (this.sentBytes >= SHORT_UPLOAD_BYTES) this.limitUnsent();
    }
    if (this.programEnded || !this.connection.ended) return;
    this.programEnded = true;
    // If the upstream has ended too, the close that follows says the same.
    if (!this.upstreamEnded) this.channel.end();
  }

  /** In powers of two, so that a steady rate costs no calls. */
  private limitUnsent(): void {
    const limit = 1 << (31 - Math.clz32(Math.max(this.connection.usefulBacklog, MIN_UNSENT_BYTES)));
    if (limit === this.unsentLimit) return;
    this.unsentLimit = limit;
    this.channel.limitUnsent?.(limit);
  }

  private receiveDown(): void {
    if (this.upstreamEnded) return;
    let length = this.readUpstream();
    // No readiness will announce what is left of the early bytes.
    while (length > 0 && this.early.length > 0) length = this.readUpstream();
    if (length !== 0) return;
    this.upstreamEnded = true;
    this.connection.end();
  }

  /** One read into the stack's memory. WOULD_BLOCK also stands for a program that has no room. */
  private readUpstream(): number {
    const room = this.connection.reserve();
    let length = WOULD_BLOCK;
    try {
      this.programFull = room.byteLength === 0;
      if (!this.programFull) length = this.early.length > 0 ? this.takeEarly(room) : this.channel.readVector(room);
      if (length > 0) this.watcher.received(room, length);
      return length;
    } finally {
      this.connection.commit(Math.max(length, 0));
    }
  }

  private takeEarly(room: IoVector): number {
    const length = copyIntoVector(this.early, room);
    this.early = this.early.subarray(length);
    return length;
  }

  /** A server may say why before it resets, as in an HTTP 413. What the program has room for goes ahead of the abort. */
  private passOnLastBytes(): void {
    try {
      while (this.readUpstream() > 0);
    } catch {
      // The failure is already known.
    }
    this.connection.push();
  }

  private finish(outcome: RelayOutcome): void {
    if (this.finished) return;
    if (outcome.kind === 'ended') {
      this.finished = true;
      this.channel.close();
      this.connection.release();
    } else {
      this.abort();
    }
    this.watcher.finished(outcome);
  }
}
