import { CulvertError, messageOf } from '../errors.ts';
import { READABLE, WOULD_BLOCK, WRITABLE, type StreamSocket } from '../os/io.ts';
import { HangUp, INCOMPLETE, type Handshake, type Step, type Wait } from './handshake.ts';

export const MAX_REPLY_BYTES = 32 * 1024;

const NOTHING = Buffer.alloc(0);
/** Shared by all conversations: what must outlive one readiness call is copied out. */
const scratch = Buffer.allocUnsafeSlow(4096);

export type ByteStream = Pick<StreamSocket, 'read' | 'write' | 'watch'>;

export interface ConversationListener {
  onStep(step: Step): void;
  /** The handshake has to wait, and not for the proxy. */
  onWait?(): void;
  /** `early` came after the last reply. */
  onAgreed(early: Uint8Array): void;
  onFailed(error: unknown): void;
}

/** Plays a handshake over a stream. */
export class Conversation {
  private readonly stream: ByteStream;
  private readonly handshake: Handshake;
  private readonly listener: ConversationListener;
  /** Null once the handshake is over. */
  private step: Step | Wait | null;
  private unsent: Uint8Array = NOTHING;
  private unread: Buffer = NOTHING;
  private isStopped = false;

  constructor(stream: ByteStream, handshake: Handshake, firstStep: Step | Wait, listener: ConversationListener) {
    this.stream = stream;
    this.handshake = handshake;
    this.step = firstStep;
    this.listener = listener;
  }

  /** `sent` bytes of the first message have been written already. */
  start(sent: number): void {
    this.take({ done: false, value: this.step! });
    this.unsent = this.unsent.subarray(sent);
    this.onReady(WRITABLE);
  }

  /** Lets the handshake give up what it holds. The stream is the caller's to close. */
  stop(): void {
    this.isStopped = true;
    this.handshake.return();
  }

  private readonly onReady = (events: number): void => this.goOn(() => events & READABLE && this.receive());

  private goOn(first: () => unknown): void {
    if (this.isStopped) return;
    try {
      first();
      const waiting = this.advance();
      if (!this.step) return this.agree();
      if (this.unread.buffer === scratch.buffer) this.unread = copy(this.unread);
      this.stream.watch(waiting ? 0 : this.unsent.length > 0 ? WRITABLE : READABLE, this.onReady);
      if (waiting) this.listener.onWait?.();
      waiting?.then(
        () => this.goOn(() => this.take(this.handshake.next(NOTHING))),
        (error: unknown) => this.isStopped || this.listener.onFailed(error),
      );
    } catch (error) {
      this.listener.onFailed(error);
    }
  }

  private receive(): void {
    const count = this.transfer(() => this.stream.read(scratch));
    if (count === WOULD_BLOCK) return;
    if (count === 0) {
      const reason = `closed the connection with no full answer to ${(this.step as Step).name}.`;
      return this.take(this.handshake.throw(new HangUp('PROXY_BAD_REPLY', reason)));
    }
    const fresh = scratch.subarray(0, count);
    this.unread = this.unread.length === 0 ? fresh : Buffer.concat([this.unread, fresh]);
  }

  private transfer(call: () => number): number {
    try {
      return call();
    } catch (error) {
      if (error instanceof CulvertError) throw error;
      this.take(this.handshake.throw(new HangUp('PROXY_UNREACHABLE', `dropped the connection: ${messageOf(error)}.`)));
      return WOULD_BLOCK;
    }
  }

  /** Goes as far as it can at once. Gives what the handshake waits for, if that is not the proxy. */
  private advance(): Promise<void> | null {
    while (this.step) {
      if ('wait' in this.step) {
        const waiting = this.step.wait();
        if (waiting) return waiting;
        this.take(this.handshake.next(NOTHING));
        continue;
      }
      const { measureReply } = this.step;
      if (!this.flush() || this.unread.length === 0) break;
      const length = measureReply(this.unread);
      if ((length === INCOMPLETE ? this.unread.length : length) > MAX_REPLY_BYTES) {
        throw new CulvertError('PROXY_BAD_REPLY', `sent a reply of more than ${MAX_REPLY_BYTES} bytes.`);
      }
      if (length === INCOMPLETE || length > this.unread.length) break;
      const reply = this.unread.subarray(0, length);
      this.unread = length === this.unread.length ? NOTHING : this.unread.subarray(length);
      this.take(this.handshake.next(reply));
    }
    return null;
  }

  private take(next: IteratorResult<Step | Wait, void>): void {
    this.step = next.done ? null : next.value;
    if (!this.step || 'wait' in this.step) return;
    this.unsent = this.step.message;
    this.listener.onStep(this.step);
  }

  private flush(): boolean {
    if (this.unsent.length === 0) return true;
    const count = this.transfer(() => this.stream.write(this.unsent));
    if (count !== WOULD_BLOCK) this.unsent = count === this.unsent.length ? NOTHING : this.unsent.subarray(count);
    return this.unsent.length === 0;
  }

  private agree(): void {
    pauseWhenReadable(this.stream);
    this.listener.onAgreed(copy(this.unread));
  }
}

/** The next owner nearly always wants READABLE too, so the watch is dropped only if it fires before that. */
function pauseWhenReadable(stream: ByteStream): void {
  const pause = (): void => stream.watch(0, pause);
  stream.watch(READABLE, pause);
}

function copy(bytes: Buffer): Buffer {
  return bytes.length === 0 ? NOTHING : Buffer.from(bytes);
}
