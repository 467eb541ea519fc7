// Seals a QUIC client's Initial packets.
import { createCipheriv, hkdfSync, createHmac } from 'node:crypto';

export const CONNECTION_ID = Buffer.from('8394c8f03e515708', 'hex');
export const VERSIONS = {
  1: { number: '00000001', salt: '38762cf7f55934b34d179ae6a4c80cadccbb7f0a', prefix: 'quic', type: 0 },
  2: { number: '6b3343cf', salt: '0dede3def700a6db819381be6e269dcbf9bd2ed9', prefix: 'quicv2', type: 1 },
};

const varint = (value) => Buffer.of(0x40 | (value >> 8), value & 0xff);
const info = (label, length) =>
  Buffer.from(`\0${String.fromCharCode(length, label.length + 6)}tls13 ${label}\0`, 'latin1');

export function keysOf({ salt, prefix }) {
  const secret = Buffer.from(hkdfSync('sha256', CONNECTION_ID, Buffer.from(salt, 'hex'), info('client in', 32), 32));
  const derive = (label, length) =>
    createHmac('sha256', secret)
      .update(info(`${prefix} ${label}`, length))
      .update(Buffer.of(1))
      .digest()
      .subarray(0, length);
  return { key: derive('key', 16), iv: derive('iv', 12), hp: derive('hp', 16) };
}

export const cryptoFrame = (offset, data) => Buffer.concat([Buffer.of(6), varint(offset), varint(data.length), data]);

export function initialPacket(frames, number = 0, version = VERSIONS[1]) {
  const { key, iv, hp } = keysOf(version);
  const payload = Buffer.concat([...frames, Buffer.alloc(4)]);
  const header = Buffer.concat([
    Buffer.of(0xc1 | (version.type << 4)),
    Buffer.from(version.number, 'hex'),
    Buffer.of(CONNECTION_ID.length, ...CONNECTION_ID, 0, 0),
    varint(2 + payload.length + 16),
    Buffer.of(0, number),
  ]);
  iv[11] ^= number;
  const cipher = createCipheriv('aes-128-gcm', key, iv).setAAD(header);
  const sealed = Buffer.concat([cipher.update(payload), cipher.final(), cipher.getAuthTag()]);
  const mask = createCipheriv('aes-128-ecb', hp, null).update(sealed.subarray(2, 18));
  header[0] ^= mask[0] & 0x0f;
  for (const index of [0, 1]) header[header.length - 2 + index] ^= mask[1 + index];
  return Buffer.concat([header, sealed]);
}
