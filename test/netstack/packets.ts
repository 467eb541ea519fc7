// An encoder and a decoder of packets that share no code with the stack. The decoder checks every checksum.
import ipaddr from 'ipaddr.js';

export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17, fragment: 44, icmp6: 58 };
const FLAG_LETTERS = 'FSRPA';

const bytesOf = (address) => Buffer.from(ipaddr.parse(address).toByteArray());
const addressOf = (bytes) => ipaddr.fromByteArray([...bytes]).toString();
export const u16 = (value) => Buffer.of(value >> 8, value);
export const u32 = (value) => Buffer.of(value >>> 24, value >> 16, value >> 8, value);

export function checksum(...parts) {
  const bytes = Buffer.concat(parts);
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at] << 8) | (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + Math.floor(sum / 0x10000);
  return sum ^ 0xffff;
}

const pseudoHeader = (from, to, protocol, length) =>
  Buffer.concat([bytesOf(from), bytesOf(to), u16(protocol), u16(length)]);

export function ipPacket(from, to, protocol, payload, { id = 0, fragmentField = 0 } = {}) {
  const addresses = [bytesOf(from), bytesOf(to)];
  if (from.includes(':')) {
    return Buffer.concat([u32(0x60000000), u16(payload.length), Buffer.of(protocol, 64), ...addresses, payload]);
  }
  const fields = [u16(0x4500), u16(20 + payload.length), u16(id), u16(fragmentField), Buffer.of(64, protocol, 0, 0)];
  const header = Buffer.concat([...fields, ...addresses]);
  header.writeUInt16BE(checksum(header), 10);
  return Buffer.concat([header, payload]);
}

/** The fragment that carries `body` from `start` up to `end`. */
export function fragmentPacket({ source, destination }, protocol, body, start, end, id = 7) {
  const more = end < body.length ? 1 : 0;
  const part = body.subarray(start, end);
  const [from, to] = [source.address, destination.address];
  if (!from.includes(':'))
    return ipPacket(from, to, protocol, part, { id, fragmentField: (more << 13) | (start >> 3) });
  const header = Buffer.concat([Buffer.of(protocol, 0), u16(start | more), u32(id)]);
  return ipPacket(from, to, PROTOCOL.fragment, Buffer.concat([header, part]));
}

function transportBody({ source, destination }, protocol, checksumAt, parts) {
  const body = Buffer.concat([u16(source.port), u16(destination.port), ...parts]);
  const sum = checksum(pseudoHeader(source.address, destination.address, protocol, body.length), body);
  body.writeUInt16BE(sum || 0xffff, checksumAt);
  return body;
}

export const udpBody = (flow, data) => transportBody(flow, PROTOCOL.udp, 6, [u16(8 + data.length), u16(0), data]);

export const udpPacket = (flow, data) =>
  ipPacket(flow.source.address, flow.destination.address, PROTOCOL.udp, udpBody(flow, Buffer.from(data)));

/** `flags` is letters of FSRPA. `options` is raw bytes, after the named ones. */
export function tcpBody(flow, { seq, ack = 0, flags, window, data = '', mss, scale, sackOk, sack = [], options = [] }) {
  const list = [];
  if (mss !== undefined) list.push(2, 4, ...u16(mss));
  if (scale !== undefined) list.push(3, 3, scale);
  if (sackOk) list.push(4, 2);
  if (sack.length > 0) list.push(5, 2 + 8 * sack.length, ...sack.flat().flatMap((edge) => [...u32(edge)]));
  list.push(...options);
  while (list.length % 4) list.push(0);
  const bits = [...flags].reduce((all, letter) => all | (1 << FLAG_LETTERS.indexOf(letter)), 0);
  const header = [u32(seq), u32(ack), Buffer.of((20 + list.length) << 2, bits), u16(window), u32(0)];
  return transportBody(flow, PROTOCOL.tcp, 16, [...header, Buffer.from(list), Buffer.from(data)]);
}

export const tcpPacket = (flow, fields) =>
  ipPacket(flow.source.address, flow.destination.address, PROTOCOL.tcp, tcpBody(flow, fields));

/** Does a device's part of checksum offload: the field holds the pseudo-header's sum. */
export function completeChecksum(packet, start, offset = 16) {
  packet.writeUInt16BE(checksum(packet.subarray(start)), start + offset);
}

function decodeIp(packet) {
  if (packet[0] >> 4 === 4) {
    if (checksum(packet.subarray(0, 20)) !== 0) throw new Error('Bad IP checksum');
    const field = packet.readUInt16BE(6);
    return {
      from: addressOf(packet.subarray(12, 16)),
      to: addressOf(packet.subarray(16, 20)),
      protocol: packet[9],
      length: packet.readUInt16BE(2),
      body: packet.subarray(20),
      fragment: field & 0x3fff ? { offset: (field & 0x1fff) << 3, more: (field & 0x2000) !== 0 } : undefined,
    };
  }
  const ip = { from: addressOf(packet.subarray(8, 24)), to: addressOf(packet.subarray(24, 40)) };
  const length = 40 + packet.readUInt16BE(4);
  if (packet[6] !== PROTOCOL.fragment) return { ...ip, length, protocol: packet[6], body: packet.subarray(40) };
  const fragment = { offset: packet.readUInt16BE(42) & ~7, more: (packet[43] & 1) === 1 };
  return { ...ip, length, protocol: packet[40], body: packet.subarray(48), fragment };
}

function decodeTcp(body) {
  const headerBytes = (body[12] >> 4) * 4;
  const tcp = {
    seq: body.readUInt32BE(4),
    ack: body.readUInt32BE(8),
    flags: [...FLAG_LETTERS].filter((_, bit) => body[13] & (1 << bit)).join(''),
    window: body.readUInt16BE(14),
    data: body.subarray(headerBytes),
    sack: [],
  };
  for (let at = 20; at < headerBytes && body[at] !== 0; at += body[at] === 1 ? 1 : body[at + 1]) {
    if (body[at] === 2) tcp.mss = body.readUInt16BE(at + 2);
    if (body[at] === 3) tcp.scale = body[at + 2];
    if (body[at] === 4) tcp.sackOk = true;
    for (let block = at + 2; body[at] === 5 && block < at + body[at + 1]; block += 8) {
      tcp.sack.push([body.readUInt32BE(block), body.readUInt32BE(block + 4)]);
    }
  }
  return tcp;
}

export function decode(packet) {
  const ip = decodeIp(packet);
  const { from, to, protocol, body } = ip;
  if (ip.length !== packet.length) throw new Error(`A packet of ${packet.length} bytes says ${ip.length}`);
  if (ip.fragment) return ip;
  const pseudo = protocol === PROTOCOL.icmp ? [] : [pseudoHeader(from, to, protocol, body.length)];
  if (checksum(...pseudo, body) !== 0) throw new Error(`Bad checksum in protocol ${protocol}`);
  if (protocol === PROTOCOL.icmp || protocol === PROTOCOL.icmp6) {
    return { ...ip, type: body[0], code: body[1], quote: decodeIp(body.subarray(8)) };
  }
  const ports = { fromPort: body.readUInt16BE(0), toPort: body.readUInt16BE(2) };
  return { ...ip, ...ports, ...(protocol === PROTOCOL.tcp ? decodeTcp(body) : { data: body.subarray(8) }) };
}

export function icmpPacket({ source, destination }, type, code, rest) {
  const [from, to] = [source.address, destination.address];
  const protocol = from.includes(':') ? PROTOCOL.icmp6 : PROTOCOL.icmp;
  const body = Buffer.concat([Buffer.of(type, code, 0, 0), u32(0), rest]);
  const pseudo = protocol === PROTOCOL.icmp ? [] : [pseudoHeader(from, to, protocol, body.length)];
  body.writeUInt16BE(checksum(...pseudo, body), 2);
  return ipPacket(from, to, protocol, body);
}
