import dnsPacket from 'dns-packet';

// RFC 1035, section 4.1.1.
export const HEADER_BYTES = 12;
const FLAGS = 2;
const QUESTION_COUNT = 4;
const ANSWER_COUNT = 6;
const ADDITIONAL_COUNT = 10;
const RESPONSE = 0x8000;
const OPCODE = 0x7800;
const RCODE_BITS = 0x000f;

export const RCODE = { noError: 0, formatError: 1, serverFailure: 2, noSuchName: 3, notImplemented: 4 } as const;
export const TYPE = { A: 1, PTR: 12, AAAA: 28, SVCB: 64, HTTPS: 65 } as const;
export const CLASS_INTERNET = 1;

const MAX_LABEL_BYTES = 63;
const TYPE_AND_CLASS_BYTES = 4;
const RECORD_HEADER_BYTES = 12;
const POINTER_TO_QUESTION = 0xc000 | HEADER_BYTES;
/** Says that EDNS is understood, with datagrams of up to 1232 bytes (RFC 6891). */
const OPT_RECORD = Uint8Array.of(0, 0, 41, 1232 >> 8, 1232 & 0xff, 0, 0, 0, 0, 0, 0);

export interface Question {
  /** In lower case, with no final dot. A byte that no host name has is spelt `\DDD`, as in a zone file. */
  readonly name: string;
  readonly type: number;
  readonly class: number;
  /** The offset just past the question. */
  readonly end: number;
  readonly edns: boolean;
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

export function isResponseTo(query: Buffer, message: Buffer): boolean {
  return message.length >= HEADER_BYTES && !isQuery(message) && message.readUInt16BE() === query.readUInt16BE();
}

export function isTruncated(response: Buffer): boolean {
  return (response.readUInt16BE(FLAGS) & dnsPacket.TRUNCATED_RESPONSE) !== 0;
}

export function rcodeOf(response: Buffer): number {
  return response.readUInt16BE(FLAGS) & RCODE_BITS;
}

/** Null unless the query is well formed and has exactly one question. */
export function readQuestion(query: Buffer): Question | null {
  if (query.readUInt16BE(QUESTION_COUNT) !== 1) return null;
  let edns: boolean;
  try {
    edns = dnsPacket.decode(query).additionals?.some((record) => record.type === 'OPT') ?? false;
  } catch {
    return null;
  }
  // The library's spelling of a name loses bytes, and cannot tell a dot within a label from one between labels.
  const labels: string[] = [];
  let offset = HEADER_BYTES;
  for (let length = query[offset++]!; length !== 0; length = query[offset++]!) {
    if (length > MAX_LABEL_BYTES) return null;
    labels.push(query.toString('latin1', offset, (offset += length)).replace(/[^\w-]/g, escapeByte));
  }
  return {
    name: labels.join('.').toLowerCase(),
    type: query.readUInt16BE(offset),
    class: query.readUInt16BE(offset + 2),
    end: offset + TYPE_AND_CLASS_BYTES,
    edns,
  };
}

function escapeByte(character: string): string {
  return `\\${String(character.charCodeAt(0)).padStart(3, '0')}`;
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
  reply.writeUInt16BE(RESPONSE | echoed | dnsPacket.RECURSION_AVAILABLE | rcode, FLAGS);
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
  }
  return reply;
}
