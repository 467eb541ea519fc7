// Opens a QUIC client's Initial packets, whose keys anyone can derive (RFC 9001 §5, RFC 9369 §3).

import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';

interface Version {
  readonly salt: Buffer;
  readonly labelPrefix: string;
  /** The values of a long header's type bits. */
  readonly initial: number;
  readonly retry: number;
}

const VERSIONS = new Map<number, Version>([
  [
    1,
    { salt: Buffer.from('38762cf7f55934b34d179ae6a4c80cadccbb7f0a', 'hex'), labelPrefix: 'quic', initial: 0, retry: 3 },
  ],
  [
    0x6b3343cf,
    {
      salt: Buffer.from('0dede3def700a6db819381be6e269dcbf9bd2ed9', 'hex'),
      labelPrefix: 'quicv2',
      initial: 1,
      retry: 0,
    },
  ],
]);
const LONG_HEADER = 0x80;
const MAX_ID_BYTES = 20;
const TAG_BYTES = 16;
const SAMPLE_BYTES = 16;
const MAX_NUMBER_BYTES = 4;
/** A datagram has at most one packet for each level of encryption, in practice. */
const MAX_PACKETS = 4;
// RFC 9000 §19.
const FRAME = { padding: 0, ping: 1, ack: 2, ackWithEcn: 3, crypto: 6 };

/** A piece of the TLS handshake. */
export interface CryptoPiece {
  readonly offset: number;
  readonly data: Buffer;
}

/** Throws a RangeError at the end of its bytes. */
class Cursor {
  at = 0;
  private readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  get isAtEnd(): boolean {
    return this.at >= this.bytes.length;
  }

  take(length: number): Buffer {
    if (this.at + length > this.bytes.length) throw new RangeError('cut short');
    return this.bytes.subarray(this.at, (this.at += length));
  }

  byte(): number {
    return this.take(1)[0]!;
  }

  /** RFC 9000 §16. */
  varint(): number {
    const first = this.byte();
    return this.take(2 ** (first >> 6) - 1).reduce((value, byte) => value * 256 + byte, first & 0x3f);
  }
}

/** HKDF-Expand-Label of RFC 8446 §7.1, for one block and no context. */
function expand(secret: Buffer, label: string, length: number): Buffer {
  const full = Buffer.from(`tls13 ${label}`);
  const info = Buffer.concat([Buffer.of(0, length, full.length), full, Buffer.of(0, 1)]);
  return createHmac('sha256', secret).update(info).digest().subarray(0, length);
}

/** `packet` has its protected packet number at `numberAt`. Throws unless it is authentic. */
function decrypt(packet: Buffer, numberAt: number, id: Buffer, { salt, labelPrefix }: Version): Buffer {
  const secret = expand(createHmac('sha256', salt).update(id).digest(), 'client in', 32);
  const sample = packet.subarray(numberAt + MAX_NUMBER_BYTES, numberAt + MAX_NUMBER_BYTES + SAMPLE_BYTES);
  if (sample.length < SAMPLE_BYTES) throw new RangeError('cut short');
  const mask = createCipheriv('aes-128-ecb', expand(secret, `${labelPrefix} hp`, 16), null).update(sample);
  const first = packet[0]! ^ (mask[0]! & 0x0f);
  const numberBytes = (first & 3) + 1;
  const header = Buffer.from(packet.subarray(0, numberAt + numberBytes));
  const nonce = expand(secret, `${labelPrefix} iv`, 12);
  header[0] = first;
  for (let index = 0; index < numberBytes; index++) {
    header[numberAt + index]! ^= mask[1 + index]!;
    nonce[nonce.length - numberBytes + index]! ^= header[numberAt + index]!;
  }
  const decipher = createDecipheriv('aes-128-gcm', expand(secret, `${labelPrefix} key`, 16), nonce);
  decipher.setAAD(header).setAuthTag(packet.subarray(-TAG_BYTES));
  return Buffer.concat([decipher.update(packet.subarray(header.length, -TAG_BYTES)), decipher.final()]);
}

function piecesIn(payload: Buffer): CryptoPiece[] {
  const pieces: CryptoPiece[] = [];
  for (const frames = new Cursor(payload); !frames.isAtEnd;) {
    if (payload[frames.at] === FRAME.padding) {
      frames.at++;
      continue;
    }
    const type = frames.varint();
    if (type === FRAME.crypto) pieces.push({ offset: frames.varint(), data: frames.take(frames.varint()) });
    else if (type === FRAME.ack || type === FRAME.ackWithEcn) skipAck(frames, type === FRAME.ackWithEcn);
    else if (type !== FRAME.ping) break;
  }
  return pieces;
}

function skipAck(frames: Cursor, hasEcn: boolean): void {
  const [, , ranges] = [frames.varint(), frames.varint(), frames.varint()];
  for (let left = 1 + 2 * ranges + (hasEcn ? 3 : 0); left > 0; left--) frames.varint();
}

/** Null unless the datagram begins with a long header of a known version. A packet that cannot be opened gives nothing. */
export function cryptoPiecesIn(datagram: Buffer): CryptoPiece[] | null {
  const pieces: CryptoPiece[] = [];
  let count = 0;
  try {
    for (let rest = datagram; rest[0]! & LONG_HEADER && count < MAX_PACKETS; count++) {
      const header = new Cursor(rest);
      const type = (header.byte() >> 4) & 3;
      const version = VERSIONS.get(header.take(4).readUInt32BE());
      if (!version || type === version.retry) break;
      const id = header.take(header.byte());
      if (id.length > MAX_ID_BYTES) break;
      header.take(header.byte());
      if (type === version.initial) header.take(header.varint());
      const length = header.varint();
      const numberAt = header.at;
      header.take(length);
      if (type === version.initial)
        pieces.push(...piecesIn(decrypt(rest.subarray(0, header.at), numberAt, id, version)));
      rest = rest.subarray(header.at);
    }
  } catch {
    // What came before the damage still counts.
  }
  return count > 0 ? pieces : null;
}
