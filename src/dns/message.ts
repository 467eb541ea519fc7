import dnsPacket from 'dns-packet';
import { formatAddress } from '../address.ts';

// RFC 1035, section 4.1.1.
export const HEADER_BYTES = 12;
const FLAGS = 2;
const QUESTION_COUNT = 4;
const ANSWER_COUNT = 6;
const AUTHORITY_COUNT = 8;
const ADDITIONAL_COUNT = 10;
const RESPONSE = 0x8000;
const OPCODE = 0x7800;
const RCODE_BITS = 0x000f;

export const RCODE = {
  noError: 0,
  formatError: 1,
  serverFailure: 2,
  noSuchName: 3,
  notImplemented: 4,
  refused: 5,
  badVersion: 16,
} as const;
export const TYPE = { A: 1, SOA: 6, PTR: 12, AAAA: 28, OPT: 41, SVCB: 64, HTTPS: 65, IXFR: 251, AXFR: 252 } as const;
export const CLASS_INTERNET = 1;
/** CHAOS and Hesiod. */
const CLASSES_WITHOUT_HOSTS: readonly number[] = [3, 4];
/** NOTIFY, UPDATE and DSO. */
const OPCODES_FOR_ONE_SERVER: readonly number[] = [4, 5, 6];

const MAX_LABEL_BYTES = 63;
const MAX_NAME_BYTES = 255;
const PLAIN_DATAGRAM_BYTES = 512;
const TYPE_AND_CLASS_BYTES = 4;
const RECORD_HEADER_BYTES = 12;
/** With the root for a name, and no data. */
const MIN_RECORD_BYTES = 11;
const POINTER_TO_QUESTION = 0xc000 | HEADER_BYTES;
/** Fits in the smallest IPv6 packet. */
const EDNS_DATAGRAM_BYTES = 1232;
/** Says that EDNS is understood (RFC 6891). */
const OPT_RECORD = Uint8Array.of(
  0,
  0,
  TYPE.OPT,
  EDNS_DATAGRAM_BYTES >> 8,
  EDNS_DATAGRAM_BYTES & 0xff,
  0,
  0,
  0,
  0,
  0,
  0,
);
// Offsets within that record.
const OPT_SIZE = 3;
const OPT_RCODE = 5;
const OPT_VERSION = 6;
const OPT_FLAGS = 7;
const OPT_DATA_LENGTH = 9;
/** In the first byte of those flags. */
const DNSSEC_OK = 0x80;

interface Edns {
  readonly version: number;
  readonly datagramBytes: number;
  readonly dnssecOk: boolean;
}

export interface Question {
  /** In lower case, with no final dot. A byte that no host name has is spelt `\DDD`, as in a zone file. */
  readonly name: string;
  readonly type: number;
  readonly class: number;
  /** The offset just past the question. */
  readonly end: number;
  readonly edns: Edns | null;
  /** With TSIG or SIG(0). */
  readonly isSigned: boolean;
}

export interface AnswerRecord {
  readonly ttl: number;
  readonly data: Uint8Array;
}

/** Whether a message can be replied to. Replying to a response could start an endless exchange. */
export function isQuery(message: Buffer): boolean {
  return message.length >= HEADER_BYTES && (message.readUInt16BE(FLAGS) & RESPONSE) === 0;
}

export function isStandardQuery(query: Buffer): boolean {
  return (query.readUInt16BE(FLAGS) & OPCODE) === 0;
}

export function wantsRecursion(query: Buffer): boolean {
  return (query.readUInt16BE(FLAGS) & dnsPacket.RECURSION_DESIRED) !== 0;
}

/** Whether a message that begins with this header could be a plain query. */
export function mayBePlainQuery(header: Buffer): boolean {
  const opcode = (header.readUInt16BE(FLAGS) & OPCODE) >> 11;
  return isQuery(header) && header.readUInt16BE(QUESTION_COUNT) <= 1 && !OPCODES_FOR_ONE_SERVER.includes(opcode);
}

/** Whether a message of `length` bytes has room for the records that this header announces. */
export function hasRoomForRecords(header: Buffer, length: number): boolean {
  const counts = [ANSWER_COUNT, AUTHORITY_COUNT, ADDITIONAL_COUNT].map((offset) => header.readUInt16BE(offset));
  return HEADER_BYTES + counts.reduce((sum, count) => sum + count) * MIN_RECORD_BYTES <= length;
}

/** Whether any resolver could deal with it. All else is for the server that it was sent to, or is not DNS at all. */
export function isPlainQuery(message: Buffer): boolean {
  return asksPlainly(message, readQuestion(message));
}

/** The same, for a caller that has read the question already. */
export function asksPlainly(message: Buffer, question: Question | null): boolean {
  if (message.length < HEADER_BYTES || !mayBePlainQuery(message)) return false;
  // An unknown opcode need have no question.
  if (!question) return !isStandardQuery(message) && hasNoQuestion(message);
  const isTransfer = question.type === TYPE.AXFR || question.type === TYPE.IXFR;
  return !isTransfer && !question.isSigned && !CLASSES_WITHOUT_HOSTS.includes(question.class);
}

function hasNoQuestion(message: Buffer): boolean {
  if (message.readUIntBE(QUESTION_COUNT, 6) !== 0) return false;
  const additionals = message.readUInt16BE(ADDITIONAL_COUNT);
  return additionals === 0 ? message.length === HEADER_BYTES : additionals === 1 && isOptAt(message, HEADER_BYTES);
}

function isOptAt(message: Buffer, start: number): boolean {
  const end = start + OPT_RECORD.length;
  if (end > message.length || message[start] !== 0 || message.readUInt16BE(start + 1) !== TYPE.OPT) return false;
  return end + message.readUInt16BE(start + OPT_DATA_LENGTH) <= message.length;
}

/** Whether a resolver would go on to the next name of its search list. */
export function isDenial(response: Uint8Array): boolean {
  return rcodeOf(response) !== RCODE.noError || (response[ANSWER_COUNT]! | response[ANSWER_COUNT + 1]!) === 0;
}

export function isResponseTo(query: Buffer, message: Buffer): boolean {
  return message.length >= HEADER_BYTES && !isQuery(message) && message.readUInt16BE() === query.readUInt16BE();
}

export function isTruncated(response: Buffer): boolean {
  return (response.readUInt16BE(FLAGS) & dnsPacket.TRUNCATED_RESPONSE) !== 0;
}

export function rcodeOf(response: Uint8Array): number {
  return response[FLAGS + 1]! & RCODE_BITS;
}

/** Whether the server looked the name up, be it there or not. */
export function isAnswer(response: Buffer): boolean {
  return rcodeOf(response) === RCODE.noError || rcodeOf(response) === RCODE.noSuchName;
}

/** Null unless the query is well formed and has exactly one question. */
export function readQuestion(query: Buffer): Question | null {
  if (!isQuery(query) || query.readUInt16BE(QUESTION_COUNT) !== 1) return null;
  // The library's spelling of a name loses bytes, and cannot tell a dot within a label from one between labels.
  const labels: string[] = [];
  let offset = HEADER_BYTES;
  for (let length = query[offset++]; length !== 0; length = query[offset++]) {
    if (length === undefined || length > MAX_LABEL_BYTES || offset + length >= HEADER_BYTES + MAX_NAME_BYTES)
      return null;
    labels.push(query.toString('latin1', offset, (offset += length)).replace(/[^\w-]/g, escapeByte));
  }
  const end = offset + TYPE_AND_CLASS_BYTES;
  try {
    const name = labels.join('.').toLowerCase();
    return {
      name,
      type: query.readUInt16BE(offset),
      class: query.readUInt16BE(offset + 2),
      end,
      ...readRecords(query, end),
    };
  } catch {
    return null;
  }
}

/** Throws on malformed records. The two usual shapes of query are read without the library, for speed. */
function readRecords(query: Buffer, start: number): Pick<Question, 'edns' | 'isSigned'> {
  const additionals = query.readUInt16BE(ADDITIONAL_COUNT);
  const records = query.readUInt16BE(ANSWER_COUNT) + query.readUInt16BE(AUTHORITY_COUNT) + additionals;
  if (records === 0) return { edns: null, isSigned: false };
  if (records === 1 && additionals === 1 && isOptAt(query, start)) {
    const [version, datagramBytes] = [query[start + OPT_VERSION]!, query.readUInt16BE(start + OPT_SIZE)];
    const dnssecOk = (query[start + OPT_FLAGS]! & DNSSEC_OK) !== 0;
    return { edns: { version, datagramBytes, dnssecOk }, isSigned: false };
  }
  const all = dnsPacket.decode(query).additionals ?? [];
  const opt = all.find((record) => record.type === 'OPT');
  const edns = opt ? { version: opt.ednsVersion, datagramBytes: opt.udpPayloadSize, dnssecOk: opt.flag_do } : null;
  return { edns, isSigned: all.some(({ type }) => type === 'TSIG' || type === 'SIG') };
}

/** The address that a name under in-addr.arpa or ip6.arpa spells in full, else null. */
export function addressOfReverseName(name: string): string | null {
  if (!name.endsWith('.arpa')) return null;
  const parts = name.split('.').slice(0, -2).reverse();
  if (/^([\da-f]\.){32}ip6\.arpa$/.test(name)) return formatAddress(Buffer.from(parts.join(''), 'hex'));
  const isIPv4 = /^(\d{1,3}\.){4}in-addr\.arpa$/.test(name) && parts.every((part) => Number(part) < 256);
  return isIPv4 ? formatAddress(Uint8Array.from(parts, Number)) : null;
}

export function encodeName(hostName: string): Buffer {
  const labels = hostName.split('.').map((label) => String.fromCharCode(label.length) + label);
  return Buffer.from(`${labels.join('')}\0`, 'latin1');
}

/** The response, or if it is more than the program takes over UDP, the sign to ask again over TCP. */
export function fitDatagram(query: Buffer, question: Question, response: Buffer): Buffer {
  const offered = Math.min(question.edns?.datagramBytes ?? 0, EDNS_DATAGRAM_BYTES);
  if (response.length <= Math.max(offered, PLAIN_DATAGRAM_BYTES)) return response;
  const reply = buildReply(query, question, rcodeOf(response));
  reply.writeUInt16BE(reply.readUInt16BE(FLAGS) | dnsPacket.TRUNCATED_RESPONSE, FLAGS);
  return reply;
}

function escapeByte(character: string): string {
  return `\\${String(character.charCodeAt(0)).padStart(3, '0')}`;
}

export function isForAddress({ type }: Question): boolean {
  return type === TYPE.A || type === TYPE.AAAA;
}

/** RFC 6761, section 6.3. */
export function isLocalhostName(name: string): boolean {
  return name === 'localhost' || name.endsWith('.localhost');
}

/** A last label of digits alone would be taken for an address (RFC 1123, section 2.1). */
export function isHostName(name: string): boolean {
  return name.length <= 253 && /^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name) && !/(^|\.)\d+$/.test(name);
}

/** The question is echoed byte for byte, since resolvers check its case. The reply always fits in 512 bytes. */
export function buildReply(query: Buffer, question: Question | null, rcode: number, record?: AnswerRecord): Buffer {
  const questionEnd = question?.end ?? HEADER_BYTES;
  const answerEnd = questionEnd + (record ? RECORD_HEADER_BYTES + record.data.length : 0);
  const reply = Buffer.allocUnsafe(answerEnd + (question?.edns ? OPT_RECORD.length : 0));
  query.copy(reply, 0, 0, questionEnd);
  reply.fill(0, QUESTION_COUNT, HEADER_BYTES);
  const echoed = query.readUInt16BE(FLAGS) & (OPCODE | dnsPacket.RECURSION_DESIRED | dnsPacket.CHECKING_DISABLED);
  reply.writeUInt16BE(RESPONSE | echoed | dnsPacket.RECURSION_AVAILABLE | (rcode & RCODE_BITS), FLAGS);
  if (!question) return reply;

  reply.writeUInt16BE(1, QUESTION_COUNT);
  if (record) {
    reply.writeUInt16BE(1, ANSWER_COUNT);
    let offset = reply.writeUInt16BE(POINTER_TO_QUESTION, questionEnd);
    offset = reply.writeUInt16BE(question.type, offset);
    offset = reply.writeUInt16BE(question.class, offset);
    offset = reply.writeUInt32BE(record.ttl, offset);
    offset = reply.writeUInt16BE(record.data.length, offset);
    reply.set(record.data, offset);
  }
  if (question.edns) {
    reply.writeUInt16BE(1, ADDITIONAL_COUNT);
    reply.set(OPT_RECORD, answerEnd);
    reply[answerEnd + OPT_RCODE] = rcode >> 4;
    // RFC 3225, section 3.
    if (question.edns.dnssecOk) reply[answerEnd + OPT_FLAGS] = DNSSEC_OK;
  }
  return reply;
}
