// NTLMv2 (MS-NLMP), for logging in only: no signing or sealing, and never the LM or NTLMv1 responses.

import { createHmac, randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { CulvertError } from '../../errors.ts';
import { splitDomain, type Secret } from './user.ts';

const SIGNATURE = Buffer.from('NTLMSSP\0');
const TYPE = { negotiate: 1, challenge: 2, authenticate: 3 };
/** Section 2.2.2.5. */
const FLAG = {
  unicode: 0x1,
  oem: 0x2,
  requestTarget: 0x4,
  ntlm: 0x200,
  alwaysSign: 0x8000,
  extendedSecurity: 0x8_0000,
  targetInfo: 0x80_0000,
  version: 0x200_0000,
  keys128: 0x2000_0000,
};
const OFFERED_FLAGS = Object.values(FLAG).reduce((all, flag) => all | flag) & ~FLAG.targetInfo;
/** Section 2.2.2.10. Only the last byte, the protocol's revision, means anything. */
const VERSION = Buffer.of(0, 0, 0, 0, 0, 0, 0, 15);
/** Section 2.2.2.1. */
const PAIR = { end: 0, flags: 6, timestamp: 7, targetName: 9 };
const HAS_MIC = 0x2;
const CHALLENGE_AT = { flags: 20, nonce: 24, nonceEnd: 32, targetInfo: 40, payload: 48 };
const AUTHENTICATE_AT = { fields: 12, flags: 60, version: 64, mic: 72, payload: 88 };
const MAX_CHALLENGE_BYTES = 8192;
const MS_FROM_1601_TO_1970 = 11_644_473_600_000n;
const NOTHING = Buffer.alloc(0);

/** Section 2.2.1.1. It names neither domain nor workstation. */
export const NEGOTIATE_MESSAGE = Buffer.concat([
  SIGNATURE,
  uint32(TYPE.negotiate),
  uint32(OFFERED_FLAGS),
  Buffer.alloc(16),
  VERSION,
]);

export interface NtlmChallenge {
  readonly message: Buffer;
  readonly flags: number;
  readonly nonce: Buffer;
  readonly pairs: ReadonlyMap<number, Buffer>;
}

/** What differs from one answer to the next. */
export interface Occasion {
  readonly clientNonce: Buffer;
  /** In tenths of a microsecond since 1601. */
  readonly time: bigint;
  readonly workstation: string;
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value >>> 0);
  return bytes;
}

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const hmac = (key: Buffer, ...parts: Buffer[]): Buffer => createHmac('md5', key).update(Buffer.concat(parts)).digest();

/** Windows maps one character to one, so ß stays as it is. */
function upperCase(text: string): string {
  return text.replace(/[^]/g, (letter) => (letter.toUpperCase().length === 1 ? letter.toUpperCase() : letter));
}

function malformed(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'sent an NTLM challenge that cannot be read.');
}

/** Section 2.2.1.2. */
export function parseChallenge(message: Buffer): NtlmChallenge {
  if (message.length < CHALLENGE_AT.nonceEnd || message.length > MAX_CHALLENGE_BYTES) throw malformed();
  if (!message.subarray(0, 8).equals(SIGNATURE) || message.readUInt32LE(8) !== TYPE.challenge) throw malformed();
  const flags = message.readUInt32LE(CHALLENGE_AT.flags);
  const nonce = message.subarray(CHALLENGE_AT.nonce, CHALLENGE_AT.nonceEnd);
  return { message, flags, nonce, pairs: parsePairs(flags & FLAG.targetInfo ? targetInfoOf(message) : NOTHING) };
}

function targetInfoOf(message: Buffer): Buffer {
  if (message.length < CHALLENGE_AT.payload) return NOTHING;
  const length = message.readUInt16LE(CHALLENGE_AT.targetInfo);
  const start = message.readUInt32LE(CHALLENGE_AT.targetInfo + 4);
  if (length > 0 && start + length > message.length) throw malformed();
  return message.subarray(start, start + length);
}

function parsePairs(list: Buffer): Map<number, Buffer> {
  const pairs = new Map<number, Buffer>();
  for (let rest = list; rest.length > 0;) {
    if (rest.length < 4) throw malformed();
    const [id, length] = [rest.readUInt16LE(0), rest.readUInt16LE(2)];
    if (id === PAIR.end) break;
    const isMisfit = (id === PAIR.flags && length !== 4) || (id === PAIR.timestamp && length !== 8);
    if (isMisfit || 4 + length > rest.length) throw malformed();
    pairs.set(id, rest.subarray(4, 4 + length));
    rest = rest.subarray(4 + length);
  }
  return pairs;
}

function encodePairs(pairs: ReadonlyMap<number, Buffer>): Buffer {
  const encoded = [...pairs].flatMap(([id, value]) => [uint32(id | (value.length << 16)), value]);
  return Buffer.concat([...encoded, uint32(PAIR.end)]);
}

/** NTOWFv2, of section 3.3.2. Node's OpenSSL withholds MD4. */
export async function responseKey({ username, password }: Secret): Promise<Buffer> {
  const { md4 } = await import('hash-wasm');
  const { domain, user } = splitDomain(username);
  return hmac(Buffer.from(await md4(utf16(password)), 'hex'), utf16(upperCase(user) + domain));
}

function thisOccasion(): Occasion {
  const time = (BigInt(Date.now()) + MS_FROM_1601_TO_1970) * 10_000n;
  return { clientNonce: randomBytes(8), time, workstation: hostname().split('.')[0]!.toUpperCase() };
}

/** Sections 3.1.5.1.2 and 3.3.2. A server that sends the time gets a MIC, and the name of the service that was meant. */
export function authenticateMessage(
  challenge: NtlmChallenge,
  { username, key, service }: { readonly username: string; readonly key: Buffer; readonly service: string },
  { clientNonce, time, workstation }: Occasion = thisOccasion(),
): Buffer {
  const pairs = new Map(challenge.pairs);
  const serverTime = pairs.get(PAIR.timestamp);
  if (serverTime) {
    pairs.set(PAIR.flags, uint32((pairs.get(PAIR.flags)?.readUInt32LE() ?? 0) | HAS_MIC));
    pairs.set(PAIR.targetName, utf16(service));
  }
  const ownTime = Buffer.alloc(8);
  ownTime.writeBigUInt64LE(time);
  const versions = Buffer.of(1, 1, 0, 0, 0, 0, 0, 0);
  const blob = Buffer.concat([versions, serverTime ?? ownTime, clientNonce, uint32(0), encodePairs(pairs), uint32(0)]);
  const proof = hmac(key, challenge.nonce, blob);
  const lmV2 = serverTime ? Buffer.alloc(24) : Buffer.concat([hmac(key, challenge.nonce, clientNonce), clientNonce]);

  const isUnicode = (challenge.flags & FLAG.unicode) !== 0;
  const { domain, user } = splitDomain(username);
  const names = [domain, user, workstation].map((name) => Buffer.from(name, isUnicode ? 'utf16le' : 'latin1'));
  const flags = challenge.flags & (OFFERED_FLAGS | FLAG.targetInfo) & ~(isUnicode ? FLAG.oem : 0);
  const message = layOut([lmV2, Buffer.concat([proof, blob]), ...names, NOTHING], flags);
  if (serverTime)
    hmac(hmac(key, proof), NEGOTIATE_MESSAGE, challenge.message, message).copy(message, AUTHENTICATE_AT.mic);
  return message;
}

/** Section 2.2.1.3. */
function layOut(fields: readonly Buffer[], flags: number): Buffer {
  const head = Buffer.concat([SIGNATURE, uint32(TYPE.authenticate)], AUTHENTICATE_AT.payload);
  let offset = head.length;
  for (const [index, { length }] of fields.entries()) {
    const at = AUTHENTICATE_AT.fields + 8 * index;
    head.writeUInt16LE(length, at);
    head.writeUInt16LE(length, at + 2);
    head.writeUInt32LE(offset, at + 4);
    offset += length;
  }
  head.writeUInt32LE(flags, AUTHENTICATE_AT.flags);
  if (flags & FLAG.version) VERSION.copy(head, AUTHENTICATE_AT.version);
  return Buffer.concat([head, ...fields]);
}
