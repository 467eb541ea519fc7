import { CulvertError } from '../errors.ts';
import { READABLE, WOULD_BLOCK, WRITABLE, type StreamSocket } from '../os/io.ts';
import { INCOMPLETE, type Handshake, type Step } from './handshake.ts';

export const MAX_REPLY_BYTES = 32 * 1024;

const NOTHING = Buffer.alloc(0);
/** Shared by all conversations: what must outlive one readiness call is copied out. */
const scratch = Buffer.allocUnsafeSlow(4096);

export type ByteStream = Pick<StreamSocket, 'read' | 'write' | 'watch'>;

export interface ConversationListener {
  onStep(step: Step): void;
  /** `early` came after the last reply. */
  onAgreed(early: Uint8Array): void;
  onFailed(error: unknown): void;
}

/** Plays a handshake over a stream. Closing the stream stops it. */
export class Conversation {
  private readonly stream: ByteStream;
  private readonly handshake: Handshake;
  private readonly listener: ConversationListener;
  private step: Step;
  private unsent: Uint8Array = NOTHING;
  private unread: Buffer = NOTHING;

  constructor(stream: ByteStream, handshake: Handshake, firstStep: Step, listener: ConversationListener) {
    this.stream = stream;
    this.handshake = handshake;
    this.step = firstStep;
    this.listener = listener;
  }

  /** `sent` bytes of the first message have been written already. */
  start(sent: number): void {
    this.listener.onStep(this.step);
    this.unsent = this.step.message.subarray(sent);
    this.onReady(WRITABLE);
  }

  private readonly onReady = (events: number): void => {
    try {
      if (events & READABLE) this.receive();
      if (this.advance()) return this.agree();
      if (this.unread.buffer === scratch.buffer) this.unread = copy(this.unread);
      this.stream.watch(this.unsent.length > 0 ? WRITABLE : READABLE, this.onReady);
    } catch (error) {
      this.listener.onFailed(error);
    }
  };

  private receive(): void {
    const count = this.stream.read(scratch);
    if (count === WOULD_BLOCK) return;
    if (count === 0) {
      throw new CulvertError('PROXY_BAD_REPLY', `closed the connection with no full answer to ${this.step.name}.`);
    }
    const fresh = scratch.subarray(0, count);
    this.unread = this.unread.length === 0 ? fresh : Buffer.concat([this.unread, fresh]);
  }

  /** Goes as far as it can without waiting. True when the handshake is over. */
  private advance(): boolean {
    while (this.flush() && this.unread.length > 0) {
      const length = this.step.measureReply(this.unread);
      if ((length === INCOMPLETE ? this.unread.length : length) > MAX_REPLY_BYTES) {
        throw new CulvertError('PROXY_BAD_REPLY', `sent a reply of more than ${MAX_REPLY_BYTES} bytes.`);
      }
      if (length === INCOMPLETE || length > this.unread.length) break;
      const next = this.handshake.next(this.unread.subarray(0, length));
      this.unread = length === this.unread.length ? NOTHING : this.unread.subarray(length);
      if (next.done) return true;
      this.step = next.value;
      this.unsent = this.step.message;
      this.listener.onStep(this.step);
    }
    return false;
  }

  private flush(): boolean {
    if (this.unsent.length === 0) return true;
    const count = this.stream.write(this.unsent);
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
