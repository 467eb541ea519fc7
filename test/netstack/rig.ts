// The stack under a fake clock, and a scripted program that talks to it.
import { Netstack } from '../../src/netstack/netstack.ts';
import { copyIntoVector } from '../../src/os/io.ts';
import { completeChecksum, decode, tcpPacket } from './packets.ts';

export const FLOWS = {
  v4: { source: { address: '192.0.0.8', port: 40000 }, destination: { address: '203.0.113.10', port: 80 } },
  v6: { source: { address: 'fd00::1', port: 40000 }, destination: { address: '2001:db8::10', port: 80 } },
};

export class Rig {
  now = 1000;
  wake = Infinity;
  sent = [];
  connections = [];
  datagrams = [];
  refusedFlows = [];

  constructor(options = {}) {
    this.stack = new Netstack({
      mtu: 1500,
      offload: false,
      frameBytes: 0,
      poolPages: 256,
      addressOf: () => 0x7f00_ffff_0000,
      now: () => this.now,
      wakeAt: (time) => (this.wake = time),
      transmit: (packet) => {
        const bytes = Buffer.concat(packet.slices());
        if (packet.checksumStart) completeChecksum(bytes, packet.checksumStart);
        this.sent.push({ ...decode(bytes), segmentBytes: packet.segmentBytes, time: this.now });
      },
      onConnection: (connection) => this.connections.push(connection),
      onDatagram: (flow, payload) => this.datagrams.push({ flow, payload: Buffer.from(payload) }),
      onDatagramRefused: (flow) => this.refusedFlows.push(flow),
      onError(error) {
        throw error;
      },
      ...options,
    });
  }

  /** Gives the stack the packets, in as few batches as it allows. */
  input(...packets) {
    for (const packet of packets) {
      if (!this.stack.room()) this.stack.endBatch();
      this.stack.input(copyIntoVector(packet, this.stack.room()), false);
    }
    this.stack.endBatch();
  }

  /** Moves the clock, running each timer at its time. */
  advance(milliseconds, afterEachTimer = () => {}) {
    const end = this.now + milliseconds;
    while (this.wake <= end) {
      this.now = Math.max(this.now, this.wake);
      this.wake = Infinity;
      this.stack.runTimers();
      afterEachTimer();
    }
    this.now = end;
  }

  take() {
    return this.sent.splice(0);
  }
}

/**
 * One connection. Numbers are relative to each side's SYN, as in tcpdump, so the first byte is 1. Segments from the
 * stack are described as `FLAGS seq:end ack N`, with `sack a:b` if they have blocks.
 */
export class Conversation {
  events = [];
  window = 65_535;
  iss = 0;

  constructor({ rig = new Rig(), flow = FLOWS.v4, irs = 5000 } = {}) {
    Object.assign(this, { rig, flow, irs });
  }

  static established({ syn, ...options } = {}) {
    const talk = new Conversation(options);
    talk.syn(syn);
    talk.accept();
    talk.send({ seq: 1, ack: 1 });
    return talk;
  }

  packet({ seq, ack, flags = 'A', sack = [], window = this.window, ...rest }) {
    const absolute = (number) => (this.iss + number) >>> 0;
    const blocks = sack.map((block) => block.map(absolute));
    const numbers = { seq: (this.irs + seq) >>> 0, ack: ack === undefined ? 0 : absolute(ack) };
    return tcpPacket(this.flow, { ...numbers, flags, window, sack: blocks, ...rest });
  }

  send(...segments) {
    this.rig.input(...segments.map((segment) => this.packet(segment)));
  }

  syn(options) {
    this.send({ seq: 0, flags: 'S', mss: 1000, sackOk: true, ...options });
    this.connection = this.rig.connections.at(-1);
    this.connection.listener = {
      onReadable: () => this.events.push('readable'),
      onWritable: () => this.events.push('writable'),
      onLost: (reason) => this.events.push(reason),
    };
  }

  accept() {
    this.connection.accept();
    const [synAck] = this.rig.take();
    this.iss = synAck.seq;
    return synAck;
  }

  /** Offers bytes for the program, and gives how many the stack took. */
  write(data) {
    const length = copyIntoVector(Buffer.from(data), this.connection.reserve());
    this.connection.commit(length);
    return length;
  }

  read() {
    const data = Buffer.concat(this.connection.received().slices());
    this.connection.consume(data.length);
    return data.toString('latin1');
  }

  describe({ flags, seq, ack, data, sack }) {
    const start = (seq - this.iss) | 0;
    const blocks = sack.map((block) => ` sack ${block.map((edge) => (edge - this.irs) | 0).join(':')}`).join('');
    const span = data.length > 0 ? `${start}:${start + data.length}` : start;
    return `${flags.replace('P', '')} ${span}${flags.includes('A') ? ` ack ${(ack - this.irs) | 0}` : ''}${blocks}`;
  }

  /** What the stack has sent since the last call. */
  heard() {
    return this.rig.take().map((segment) => this.describe(segment));
  }
}
