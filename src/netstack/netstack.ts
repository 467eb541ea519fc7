import * as abi from './core/abi.ts';
import { REFUSAL_CODES, type FlowKey, type Refusal } from './flow.ts';
import { TcpConnection, type ConnectionHost } from './tcp-connection.ts';
import { Core, OutgoingPacket, PacketRoom, Vector, type CoreOptions } from './wasm.ts';

export interface NetstackOptions extends CoreOptions {
  /** Milliseconds, on a clock that never goes back. */
  readonly now: () => number;
  /** Must write the packet before it returns. False if the device refused it. */
  readonly transmit: (packet: OutgoingPacket) => boolean;
  /** Asks for `runTimers` at that time. It replaces any earlier request. */
  readonly wakeAt: (time: number) => void;
  readonly onConnection: (connection: TcpConnection) => void;
  /** `payload` is valid during the call. */
  readonly onDatagram: (flow: FlowKey, payload: Buffer) => void;
  /** The program's socket for this flow is closed. */
  readonly onDatagramRefused: (flow: FlowKey) => void;
  /** A handler or listener threw. Its connection has been reset, or its datagram dropped; the others go on. */
  readonly onError: (error: unknown) => void;
}

const COUNTERS = {
  packetsIn: abi.PACKETS_IN,
  packetsOut: abi.PACKETS_OUT,
  malformed: abi.MALFORMED,
  badChecksum: abi.BAD_CHECKSUM,
  ignored: abi.IGNORED,
  fragmentsDropped: abi.FRAGMENTS_DROPPED,
  synsDropped: abi.SYNS_DROPPED,
  poolExhausted: abi.POOL_EXHAUSTED,
  outOfOrder: abi.OUT_OF_ORDER,
  retransmissions: abi.RETRANSMISSIONS,
  timeouts: abi.TIMEOUTS,
  challengeAcks: abi.CHALLENGE_ACKS,
  repliesDropped: abi.REPLIES_DROPPED,
} as const;

export type StackCounters = Record<keyof typeof COUNTERS | 'connections' | 'pagesInUse', number>;

/** The TCP/IP stack. Feed it a batch with `room` and `input`, then call `endBatch`. */
export class Netstack {
  private readonly options: NetstackOptions;
  private readonly core: Core;
  private readonly packet: OutgoingPacket;
  private readonly nextRoom: PacketRoom;
  private readonly host: ConnectionHost;
  private readonly connections = new Map<number, TcpConnection>();
  /** During a batch, output waits: an ACK sent before the bytes were consumed would force a copy of them. */
  private inBatch = false;
  private requestedWake = Infinity;

  constructor(options: NetstackOptions) {
    this.options = options;
    this.core = new Core(options);
    this.packet = new OutgoingPacket(this.core, options.frameBytes);
    this.nextRoom = new PacketRoom(this.core);
    this.host = {
      core: this.core,
      stream: new Vector(this.core, abi.STREAM_VECTOR),
      updateClock: () => this.updateClock(),
      flush: () => this.flush(),
      sendNow: () => this.sendNow(),
      forget: (id) => this.connections.delete(id),
    };
  }

  /** Where to read the next packet. Null when the batch is full. */
  room(): PacketRoom | null {
    this.nextRoom.frameOffset = this.core.calls.prepareInput();
    return this.nextRoom.frameOffset === 0 ? null : this.nextRoom;
  }

  /** Takes the packet that was read into the room. `length` leaves out the frame. */
  input(length: number, checksumTrusted: boolean): void {
    const { core } = this;
    if (!this.inBatch) this.beginBatch();
    const verdict = core.calls.input(length, checksumTrusted);
    if (verdict === abi.INPUT_HANDLED) return;
    const flow = core.bytes.toString('latin1', abi.DATAGRAM_FLOW, abi.DATAGRAM_FLOW + abi.FLOW_BYTES) as FlowKey;
    try {
      if (verdict === abi.INPUT_DATAGRAM_REFUSED) return this.options.onDatagramRefused(flow);
      const start = core.wordAt(abi.DATAGRAM_PAYLOAD);
      this.options.onDatagram(flow, core.bytes.subarray(start, start + core.wordAt(abi.DATAGRAM_PAYLOAD + 4)));
    } catch (error) {
      this.options.onError(error);
    }
  }

  endBatch(): void {
    const { calls } = this.core;
    for (let event = calls.nextEvent(); event !== 0; event = calls.nextEvent()) this.dispatch(event);
    calls.endBatch();
    this.inBatch = false;
    this.flush();
  }

  runTimers(): void {
    this.requestedWake = Infinity;
    this.beginBatch();
    this.core.calls.runTimers();
    this.endBatch();
  }

  /**
   * Sends a datagram to the flow's program, from the flow's destination. False if it is too long for IP. With
   * `segmentBytes` the device cuts the payload into datagrams of that size, and false also means that it cannot.
   */
  sendDatagram(flow: FlowKey, payload: Uint8Array, segmentBytes = 0): boolean {
    const { bytes, calls } = this.core;
    if (payload.length > abi.MAX_PACKET_BYTES) return false;
    bytes.write(flow, abi.DATAGRAM_FLOW, 'latin1');
    bytes.set(payload, abi.DATAGRAM_OUT);
    if (segmentBytes > 0)
      return calls.joinDatagrams(payload.length, segmentBytes) !== 0 && this.options.transmit(this.packet);
    if (!calls.sendDatagram(payload.length)) return false;
    while (calls.nextDatagramPacket()) this.options.transmit(this.packet);
    return true;
  }

  /** Answers a datagram with an ICMP error. */
  refuseDatagram(flow: FlowKey, reason: Refusal): void {
    this.core.bytes.write(flow, abi.DATAGRAM_FLOW, 'latin1');
    this.core.calls.refuseDatagram(REFUSAL_CODES[reason]);
    this.flush();
  }

  counters(): StackCounters {
    const { bytes, calls } = this.core;
    const counted = Object.entries(COUNTERS).map(([name, at]) => [name, bytes.readDoubleLE(abi.COUNTERS + at * 8)]);
    return { ...Object.fromEntries(counted), connections: calls.connectionCount(), pagesInUse: calls.pagesInUse() };
  }

  private updateClock(): void {
    if (!this.inBatch) this.core.calls.setTime(this.options.now());
  }

  private beginBatch(): void {
    this.updateClock();
    this.inBatch = true;
  }

  private dispatch(event: number): void {
    const id = event & (abi.MAX_CONNECTIONS - 1);
    if (event & abi.EVENT_SYN) this.connections.set(id, new TcpConnection(this.host, id));
    const connection = this.connections.get(id);
    if (!connection) return;
    try {
      if (event & abi.EVENT_SYN) this.options.onConnection(connection);
      if (event & abi.EVENT_READABLE) connection.listener?.onReadable();
      if (event & abi.EVENT_RESET) connection.listener?.onLost('reset');
      else if (event & abi.EVENT_TIMED_OUT) connection.listener?.onLost('timeout');
      else if (event & abi.EVENT_WRITABLE) connection.listener?.onWritable();
    } catch (error) {
      this.abandon(connection, error);
    }
  }

  private abandon(connection: TcpConnection, error: unknown): void {
    const { listener } = connection;
    connection.abort();
    this.options.onError(error);
    try {
      // So that it lets go of what it holds.
      listener?.onLost('reset');
    } catch {
      // Its fault has just been reported.
    }
  }

  private sendNow(): void {
    const { calls } = this.core;
    calls.setTime(this.options.now());
    while (calls.nextPacket()) this.options.transmit(this.packet);
  }

  private flush(): void {
    if (this.inBatch) return;
    this.sendNow();
    const deadline = this.core.calls.nextDeadline();
    if (deadline >= this.requestedWake) return;
    this.requestedWake = deadline;
    this.options.wakeAt(deadline);
  }
}
