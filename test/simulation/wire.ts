// Segments to packets and back, in one reused buffer. Shares no code with the stack.
import { bytesAt } from './streams.ts';

export const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];
const TCP = 6;
const SERVER_PORT = 443;
const ADDRESSES = {
  4: Buffer.from('c0000008cb00710a', 'hex'),
  6: Buffer.from('fd00000000000000000000000000000120010db8000000000000000000000010', 'hex'),
};
const packet = Buffer.alloc(65_536 + 64);
const view = new DataView(packet.buffer, packet.byteOffset);

export const ipHeaderBytes = (version) => (version === 4 ? 20 : 40);

function sum(start, end, total = 0) {
  for (; start + 4 <= end; start += 4) total += view.getUint32(start);
  for (; start < end; start++) total += start & 1 ? packet[start] : packet[start] << 8;
  return total % 0xffff;
}

const pseudoHeaderSum = (tcp, end) => sum(tcp === 20 ? 12 : 8, tcp, TCP + end - tcp);

function writeOptions(at, { plan, iss }, { flags, sack }) {
  const word = (value) => (at = packet.writeUInt32BE(value >>> 0, at));
  if (flags & SYN && plan.mss) word(0x02040000 | plan.mss);
  if (flags & SYN && plan.scale !== null) word(0x01030300 | plan.scale);
  if (flags & SYN && plan.sack) word(0x01010402);
  if (sack.length > 0) word(0x01010502 + 8 * sack.length);
  for (const block of sack) for (const edge of block) word(iss + 1 + edge);
  return at;
}

/** A program's segment. The result is valid until the next call. */
export function encode(program, segment, withChecksum) {
  const { plan } = program;
  const tcp = ipHeaderBytes(plan.version);
  const payload = writeOptions(tcp + 20, program, segment);
  const end = payload + segment.length;
  if (segment.length > 0) packet.set(bytesAt(plan.up, segment.start, segment.length), payload);
  if (plan.version === 4) {
    view.setUint32(0, 0x45000000 | end);
    view.setUint32(4, 0x4000);
    view.setUint32(8, 0x40060000);
    packet.set(ADDRESSES[4], 12);
    view.setUint16(10, 0xffff - sum(0, 20));
  } else {
    view.setUint32(0, 0x60000000);
    view.setUint32(4, ((end - tcp) << 16) | 0x0640);
    packet.set(ADDRESSES[6], 8);
  }
  view.setUint32(tcp, (plan.port << 16) | SERVER_PORT);
  view.setUint32(tcp + 4, plan.isn + 1 + segment.start);
  view.setUint32(tcp + 8, segment.flags & ACK ? program.iss + 1 + segment.ack : 0);
  view.setUint32(tcp + 12, ((payload - tcp) << 26) | (segment.flags << 16) | segment.window);
  view.setUint32(tcp + 16, 0);
  if (withChecksum) view.setUint16(tcp + 16, 0xffff - sum(tcp, end, pseudoHeaderSum(tcp, end)));
  return packet.subarray(0, end);
}

/** A packet of the stack's, with its lengths and checksums checked. The payload is valid until the next call. */
export function decode(outgoing) {
  let end = 0;
  for (const slice of outgoing.slices()) {
    packet.set(slice, end);
    end += slice.length;
  }
  const tcp = ipHeaderBytes(packet[0] >> 4);
  if (end !== (tcp === 20 ? view.getUint16(2) : 40 + view.getUint16(4))) throw new Error('Wrong IP length');
  const isSummed = outgoing.checksumStart
    ? view.getUint16(tcp + 16) % 0xffff === pseudoHeaderSum(tcp, end)
    : sum(tcp, end, pseudoHeaderSum(tcp, end)) === 0;
  if (!isSummed || (tcp === 20 && sum(0, 20) !== 0)) throw new Error('Wrong checksum');

  const payload = tcp + (packet[tcp + 12] >> 4) * 4;
  const fields = {
    port: view.getUint16(tcp + 2),
    seq: view.getUint32(tcp + 4),
    ack: view.getUint32(tcp + 8),
    flags: packet[tcp + 13],
    window: view.getUint16(tcp + 14),
    scale: 0,
    sack: [],
    optionBytes: payload - tcp - 20,
    payload: packet.subarray(payload, end),
  };
  for (let at = tcp + 20; at < payload; at += packet[at] < 2 ? 1 : Math.max(packet[at + 1], 2)) {
    if (packet[at] === 3) fields.scale = packet[at + 2];
    for (let block = at + 2; packet[at] === 5 && block < at + packet[at + 1]; block += 8) {
      fields.sack.push([view.getUint32(block), view.getUint32(block + 4)]);
    }
  }
  return fields;
}
