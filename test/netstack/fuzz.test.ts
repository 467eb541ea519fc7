// The rig decodes every packet that the stack sends, and throws at a bad length or checksum. A trap throws too.
import { expect } from 'chai';
import fc from 'fast-check';
import { checksum, fragmentPacket, icmpPacket, ipPacket, PROTOCOL, tcpPacket, udpBody, udpPacket } from './packets.ts';
import { Conversation, FLOWS, Rig } from './rig.ts';
import { expectNoLeak } from './script.ts';

const POOL_PAGES = 8;
const list = (item, maxLength) => fc.array(item, { maxLength, size: 'max' });
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const anyFlow = fc.constantFrom(...Object.values(FLOWS));

/** Each packet, in batches, to a stack whose host accepts everything. One packet may draw one answer. */
function survives(packets) {
  const rig = new Rig({ poolPages: POOL_PAGES });
  rig.input(...packets);
  for (const connection of rig.connections) connection.accept();
  expect(rig.sent.length).to.be.at.most(packets.length);
  expect(rig.stack.counters().packetsIn).to.equal(packets.length);
  expectNoLeak(rig);
}

function validPackets(flow) {
  const datagram = udpBody(flow, Buffer.alloc(40));
  const unreachable = flow === FLOWS.v4 ? [3, 3] : [1, 4];
  return [
    tcpPacket(flow, { seq: 1, flags: 'S', window: 1000, mss: 1000, scale: 7, sackOk: true }),
    tcpPacket(flow, { seq: 2, ack: 1, flags: 'FA', window: 1000, sack: [[5, 9]], data: 'text' }),
    udpPacket(flow, 'text'),
    icmpPacket(flow, ...unreachable, udpPacket(flow, 'text')),
    fragmentPacket(flow, PROTOCOL.udp, datagram, 0, 24),
    fragmentPacket(flow, PROTOCOL.udp, datagram, 24, 48),
  ];
}

/** Makes the checksums right again, so that the damage reaches the parsers behind them. */
function repair(packet) {
  const isV4 = packet[0] >> 4 === 4;
  const start = isV4 ? (packet[0] & 15) * 4 : 40;
  const protocol = packet[isV4 ? 9 : 6];
  const mend = (at, ...parts) => {
    if (at + 2 > packet.length) return;
    packet.writeUInt16BE(0, at);
    packet.writeUInt16BE(checksum(...parts), at);
  };
  const body = packet.subarray(start);
  const addresses = isV4 ? packet.subarray(12, 20) : packet.subarray(8, 40);
  const pseudo = protocol === PROTOCOL.icmp ? [] : [addresses, Buffer.of(0, protocol, 0, body.length)];
  mend(start + ({ [PROTOCOL.tcp]: 16, [PROTOCOL.udp]: 6 }[protocol] ?? 2), ...pseudo, body);
  if (isV4) mend(10, packet.subarray(0, start));
  return packet;
}

const mutated = fc
  .tuple(fc.constantFrom(...Object.values(FLOWS).flatMap(validPackets)), list(fc.tuple(fc.nat(), fc.nat(255)), 4))
  .map(([valid, changes]) => {
    const packet = Buffer.from(valid);
    for (const [at, value] of changes) packet[at % packet.length] = value;
    return repair(packet);
  });

const randomPayload = fc
  .tuple(anyFlow, fc.constantFrom(0, 43, 59, 60, ...Object.values(PROTOCOL)), bytes(80))
  .map(([{ source, destination }, protocol, body]) =>
    repair(ipPacket(source.address, destination.address, protocol, body)),
  );

/** Each stream is a pattern of its offsets, so a byte in the wrong place shows. */
const PERIOD = 251;
const PATTERN = Buffer.from(Array.from({ length: 1 << 20 }, (_, index) => index % PERIOD));
const stream = (offset, length) => PATTERN.subarray(((offset % PERIOD) + PERIOD) % PERIOD).subarray(0, length);

const often = (usual, rare, weight = 3) => fc.oneof({ arbitrary: usual, weight }, { arbitrary: rare, weight: 1 });
const size = often(fc.constantFrom(0, 1, 1000, 3000), fc.nat(40_000));
const nearby = often(
  fc.constantFrom(0, 0, 0, 0, -1, 1, -1000, 1000, 3000),
  often(fc.integer({ min: -70_000, max: 70_000 }), fc.integer()),
);
const segment = fc.record({
  seq: nearby,
  ack: often(fc.constantFrom(0, 0, 1000), nearby),
  acksAll: often(fc.constant(false), fc.constant(true)),
  flags: often(fc.constant('A'), fc.constantFrom('FA', 'FA', 'R', 'S', 'SA', 'F', '', 'FSRPA'), 20),
  window: often(fc.constant(65_535), fc.constantFrom(0, 1, 999, 4000)),
  sack: list(fc.tuple(nearby, size), 3),
  size,
});
const step = fc.oneof(
  { weight: 10, arbitrary: fc.tuple(fc.constant('hear'), list(segment, 4)) },
  { weight: 6, arbitrary: fc.tuple(fc.constantFrom('read', 'write'), size) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('wait'), fc.constantFrom(1, 10, 250, 5000)) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('call'), fc.constantFrom('end', 'end', 'end', 'release', 'abort')) },
);

/** A program that aims near the live numbers, and a host that checks every byte. */
class Player {
  consumed = 0;
  written = 0;
  rcvNxt = 1;
  sndUna = 1;
  sndNxt = 1;

  constructor(rig, flow, { irs, eager, ...syn }) {
    this.talk = Conversation.established({ rig, flow, irs, syn });
    if (eager) this.talk.connection.listener.onReadable = () => this.read(Infinity);
  }

  hear(segments) {
    this.talk.send(...segments.map((fields) => this.aim(fields)));
  }

  aim({ seq, ack, acksAll, sack, size, ...rest }) {
    const number = acksAll ? this.sndNxt : this.sndUna + ack;
    if (number > this.sndUna && number <= this.sndNxt) this.sndUna = number;
    const blocks = sack.map(([start, length]) => [number + start, number + start + length]);
    return { ...rest, seq: this.rcvNxt + seq, ack: number, sack: blocks, data: stream(this.rcvNxt + seq - 1, size) };
  }

  read(most) {
    const data = Buffer.concat(this.talk.connection.received().slices()).subarray(0, most);
    expect(data.equals(stream(this.consumed, data.length)), 'the bytes read').to.equal(true);
    this.consumed += data.length;
    this.talk.connection.consume(data.length);
  }

  write(length) {
    this.written += this.talk.write(stream(this.written, length));
  }

  wait(milliseconds) {
    this.talk.rig.advance(milliseconds);
  }

  call(name) {
    this.talk.connection[name]();
  }

  check({ to, flags, seq, ack, data }) {
    if (to !== this.talk.flow.source.address || flags.includes('R')) return;
    const start = (seq - this.talk.iss) | 0;
    expect(data.equals(stream(start - 1, data.length)), 'the bytes sent').to.equal(true);
    if (data.length > 0) expect(start - 1 + data.length).to.be.at.most(this.written);
    expect((ack - this.talk.irs) | 0, 'the ACK').to.be.at.least(this.rcvNxt);
    this.rcvNxt = (ack - this.talk.irs) | 0;
    this.sndNxt = Math.max(this.sndNxt, start + data.length + Number(flags.includes('F')));
  }
}

const opening = fc.record({
  irs: fc.constantFrom(0, 2 ** 31 - 2000, 2 ** 32 - 2000),
  eager: fc.boolean(),
  mss: fc.constantFrom(300, 1000, 9000),
  scale: fc.constantFrom(undefined, 0, 14),
  sackOk: fc.boolean(),
});

describe('fuzzed packets', function () {
  this.timeout(120_000);

  for (const [name, packet] of Object.entries({
    'random bytes': bytes(100),
    'random payloads': randomPayload,
    'damaged packets': mutated,
  })) {
    it(`survives ${name}`, () => {
      fc.assert(fc.property(list(packet, 150), survives), { seed: 1, numRuns: 30 });
    });
  }

  it('keeps every byte in its place under random segments, calls and pauses', () => {
    const moved = { consumed: 0, written: 0 };
    const property = fc.property(
      fc.boolean(),
      opening,
      opening,
      list(fc.tuple(fc.nat(1), step), 80),
      (offload, v4, v6, steps) => {
        const rig = new Rig({ offload, poolPages: POOL_PAGES, secret: Buffer.alloc(32, 1) });
        const players = [new Player(rig, FLOWS.v4, v4), new Player(rig, FLOWS.v6, v6)];
        for (const [index, [action, argument]] of steps) {
          players[index][action](argument);
          for (const packet of rig.take()) players.forEach((player) => player.check(packet));
          expect(rig.stack.counters().pagesInUse).to.be.within(0, POOL_PAGES);
        }
        for (const player of players) {
          moved.consumed += player.consumed;
          moved.written += player.written;
        }
        expectNoLeak(rig);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 200 });
    expect(Math.min(moved.consumed, moved.written), 'the bytes that got through').to.be.above(500_000);
  });
});
