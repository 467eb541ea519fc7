import {
  drainQueue,
  READABLE,
  WOULD_BLOCK,
  WRITABLE,
  type Channel,
  type IoVector,
  type ReadyHandler,
} from '../os/io.ts';
import type { Asked } from './asked.ts';
import { Deframer, frame } from './framing.ts';
import { isPlainQuery, isQuery } from './message.ts';
import type { Names } from './names.ts';

/** Queries that are being answered, and replies not yet read. Past it, the program is made to wait. */
export const MAX_OUTSTANDING = 32;
/** RFC 7766, section 6.2.3. */
const IDLE_TIMEOUT_MS = 30_000;

/** DNS over TCP, as the channel to a server: queries are written to it, and replies read from it. */
export function openDnsSession(names: Names, asked: Asked): Channel {
  return new DnsSession(names, asked);
}

class DnsSession implements Channel {
  private readonly names: Names;
  private readonly asked: Asked;
  private readonly idleTimer = setTimeout(() => this.end(), IDLE_TIMEOUT_MS).unref();
  private queries = new Deframer();
  private replies: Buffer[] = [];
  private answering = 0;
  /** No more queries are taken. The stream ends after the replies to those before. */
  private ended = false;
  private closed = false;
  private interest = 0;
  private onReady: ReadyHandler | null = null;
  private dispatch: NodeJS.Immediate | null = null;

  constructor(names: Names, asked: Asked) {
    this.names = names;
    this.asked = asked;
  }

  writeVector(from: IoVector): number {
    if (!this.writable) return WOULD_BLOCK;
    if (!this.ended) for (const slice of from.slices()) this.queries.push(slice);
    this.answerQueries();
    return from.byteLength;
  }

  readVector(into: IoVector): number {
    if (this.replies.length === 0) return this.finished ? 0 : WOULD_BLOCK;
    const total = drainQueue(this.replies, into.slices());
    this.answerQueries();
    return total;
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.interest = interest;
    this.onReady = onReady;
    this.schedule();
  }

  end(): void {
    this.ended = true;
    this.schedule();
  }

  abort(): void {
    this.close();
  }

  close(): void {
    this.closed = true;
    this.stopTakingQueries();
    this.replies = [];
    clearTimeout(this.idleTimer);
  }

  private get writable(): boolean {
    return this.ended || !this.queries.hasMessage;
  }

  private get finished(): boolean {
    return this.ended && this.answering === 0 && !this.queries.hasMessage;
  }

  private get events(): number {
    if (this.closed) return 0;
    const readable = this.replies.length > 0 || this.finished;
    return this.interest & ((readable ? READABLE : 0) | (this.writable ? WRITABLE : 0));
  }

  private answerQueries(): void {
    while (this.queries.hasMessage && this.answering + this.replies.length < MAX_OUTSTANDING) {
      const query = this.queries.take();
      // The program sends anything else again on a new connection, which then reaches its server (RFC 7766, section 6.2.4).
      if (!(this.names.servers.isForTunnel(this.asked) ? isQuery(query) : isPlainQuery(query))) {
        this.stopTakingQueries();
        break;
      }
      this.answering++;
      this.idleTimer.refresh();
      this.names.answer(query, this.asked, (reply) => {
        this.answering--;
        if (!this.closed) this.replies.push(frame(reply));
        this.schedule();
      });
    }
    this.schedule();
  }

  private stopTakingQueries(): void {
    this.ended = true;
    this.queries = new Deframer();
  }

  /** Readiness is level-triggered and never reported from within a call, as with a socket. */
  private schedule(): void {
    if (this.dispatch || this.events === 0) return;
    this.dispatch = setImmediate(() => {
      this.dispatch = null;
      if (this.events !== 0) this.onReady?.(this.events);
      this.schedule();
    });
  }
}
