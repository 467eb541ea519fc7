import type { Endpoint } from '../address.ts';
import { readFlow, REFUSAL_CODES, type Flow, type Refusal } from './flow.ts';
import type { Core, Vector } from './wasm.ts';

export interface ConnectionListener {
  /** Bytes have come, or the end of the stream. What is not consumed during this call gets copied. */
  onReadable(): void;
  /** `reserve` found no room earlier, and there is some now. */
  onWritable(): void;
  /** The program reset the connection, or stopped answering. What it sent before can still be read. */
  onLost(reason: 'reset' | 'timeout'): void;
}

/** What a connection needs of its stack. */
export interface ConnectionHost {
  readonly core: Core;
  readonly stream: Vector;
  /** Tells the core the time. A batch has one time throughout. */
  updateClock(): void;
  /** Sends what a call has made due. During a batch that waits for the batch's end. */
  flush(): void;
  sendNow(): void;
  forget(id: number): void;
}

const NO_BYTES = { address: 0, count: 0, byteLength: 0, slices: (): Uint8Array[] => [] };
export type StreamVector = Readonly<typeof NO_BYTES>;

/**
 * A program's connection, from its held SYN on. `refuse`, `abort` or `release` must end it; after that every call does
 * nothing, since its id may belong to another connection.
 */
export class TcpConnection implements Flow {
  readonly source: Endpoint;
  readonly destination: Endpoint;
  listener: ConnectionListener | null = null;
  private readonly host: ConnectionHost;
  private readonly id: number;
  private held = true;

  constructor(host: ConnectionHost, id: number) {
    this.host = host;
    this.id = id;
    ({ source: this.source, destination: this.destination } = readFlow(host.core.bytes, host.core.calls.flowOf(id)));
  }

  accept(): void {
    if (!this.held) return;
    this.host.core.calls.accept(this.id);
    this.host.flush();
  }

  /** The unread bytes. Valid until the next call to the stack. */
  received(): StreamVector {
    if (!this.held) return NO_BYTES;
    this.host.core.calls.listReceived(this.id);
    return this.host.stream;
  }

  consume(length: number): void {
    if (!this.held) return;
    this.host.updateClock();
    this.host.core.calls.consume(this.id, length);
    this.host.flush();
  }

  /** How many bytes are worth keeping ready for the upstream, by the rate of `consume`. */
  get usefulBacklog(): number {
    return this.held ? this.host.core.calls.usefulBacklogOf(this.id) : 0;
  }

  /** The program has ended its stream, and all of it has been consumed. */
  get ended(): boolean {
    return this.held && this.host.core.calls.hasEnded(this.id) !== 0;
  }

  /** Room for bytes to the program, which may be none. `commit` must be the next call to the stack. */
  reserve(): StreamVector {
    if (!this.held) return NO_BYTES;
    this.host.core.calls.reserve(this.id);
    return this.host.stream;
  }

  commit(length: number): void {
    if (!this.held) return;
    this.host.core.calls.commit(this.id, length);
    this.host.flush();
  }

  end(): void {
    if (!this.held) return;
    this.host.core.calls.end(this.id);
    this.host.flush();
  }

  /** Fails the program's `connect` for that reason, or aborts if it was already accepted. */
  refuse(reason: Refusal): void {
    this.letGo(() => this.host.core.calls.refuse(this.id, REFUSAL_CODES[reason]));
  }

  /** Sends what was committed without waiting for the batch's end, by when an abort would have dropped it. */
  push(): void {
    if (this.held) this.host.sendNow();
  }

  abort(): void {
    this.letGo(() => this.host.core.calls.abort(this.id));
  }

  /** For a connection that has ended both ways. The stack still delivers what it has queued. */
  release(): void {
    this.letGo(() => this.host.core.calls.release(this.id));
  }

  private letGo(call: () => void): void {
    if (!this.held) return;
    this.held = false;
    this.listener = null;
    this.host.forget(this.id);
    call();
    this.host.flush();
  }
}
