// The tables that Darwin's sysctl gives, byte for byte.
import ipaddr from 'ipaddr.js';

export const INTERFACES = { lo0: 1, en0: 4, en5: 9, utun0: 14, utun2: 16, utun4: 18 };

const padded = (bytes, unit) => Buffer.concat([bytes], Math.max(unit, Math.ceil(bytes.length / unit) * unit));

function sockaddr(address) {
  const bytes = address.toByteArray();
  const head = bytes.length === 4 ? [16, 2, 0, 0] : [28, 30, 0, 0, 0, 0, 0, 0];
  return Buffer.concat([Buffer.from([...head, ...bytes])], head[0]);
}

/** A mask has no family, and ends with its last byte that is not zero. That of a default route is empty. */
function maskSockaddr(address, bits) {
  const whole = sockaddr(address.constructor.subnetMaskFromPrefixLength(bits));
  const start = whole.length === 16 ? 4 : 8;
  const mask = whole.fill(0xff, 0, start).subarray(0, bits && start + Math.ceil(bits / 8));
  return mask.fill(mask.length, 0, Math.min(1, mask.length));
}

/** From lines of "PREFIX INTERFACE [scoped|cloned|down]". */
export function routeDump(text) {
  const messages = (text.match(/.+/g) ?? []).map((line) => {
    const [prefix, name, flag] = line.split(' ');
    const [address, bits] = ipaddr.parseCIDR(prefix);
    const isHost = bits === address.toByteArray().length * 8;
    const link = Buffer.concat([Buffer.of(22, 18, INTERFACES[name])], 22);
    const parts = [sockaddr(address), link, ...(isHost ? [] : [maskSockaddr(address, bits)]), link];
    const message = Buffer.concat([Buffer.alloc(92), ...parts.map((part) => padded(part, 4))]);
    message.writeUInt16LE(message.length);
    message.set([5, 4, INTERFACES[name]], 2);
    message.writeInt32LE(({ scoped: 0x1000001, cloned: 0x20001, down: 0 }[flag] ?? 1) | (isHost ? 4 : 0), 8);
    message.writeInt32LE(isHost ? 0x13 : 0x17, 12);
    return message;
  });
  return Buffer.concat(messages);
}

function block(kind, length) {
  const bytes = padded(Buffer.alloc(length), 8);
  bytes.writeUInt32LE(length);
  bytes.writeUInt32LE(kind, 4);
  return bytes;
}

export function socketList(sockets, transport, release) {
  const records = sockets
    .filter((socket) => socket.transport === transport)
    .flatMap(({ local, remote, versions = local.address.includes(':') ? 2 : 1, uid = 501, pid, actsFor = 0 }) => {
      const pcb = block(0x10, 104);
      const place = ({ address, port }, portAt, v6At, v4At) => {
        pcb.writeUInt16BE(port, portAt);
        pcb.set(ipaddr.parse(address).toByteArray(), address.includes(':') ? v6At : v4At);
      };
      if (remote) place(remote, 16, 48, 60);
      place(local, 18, 64, 76);
      pcb[44] = versions;
      const socket = block(0x01, release >= 13 ? 104 : 76);
      [uid, pid, actsFor].forEach((value, at) => socket.writeUInt32LE(value, 64 + 4 * at));
      const rest = [block(0x02, 32), block(0x04, 32), block(0x08, 136)];
      return [pcb, socket, ...rest, ...(transport === 'tcp' ? [block(0x20, 204)] : [])];
    });
  const edge = block(records.length, 24);
  return Buffer.concat(records.length > 0 ? [edge, ...records, edge] : [edge]);
}

export function procArgs(known) {
  if (!known) return null;
  const { path, args = [path] } = known;
  const strings = Buffer.from([...args, 'TOKEN=secret', ''].join('\0'));
  return Buffer.concat([Buffer.of(args.length, 0, 0, 0), padded(Buffer.from(`${path}\0`), 8), strings]);
}
