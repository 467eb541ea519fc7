// Queries and their answers in words, for the verbose log.

import dnsPacket, { type Answer } from 'dns-packet';
import { RCODE, rcodeOf, readQuestion } from './message.ts';

const MAX_RECORDS_SHOWN = 8;
const TYPE_NAMES: Readonly<Record<number, string>> = {
  1: 'A',
  2: 'NS',
  5: 'CNAME',
  6: 'SOA',
  12: 'PTR',
  15: 'MX',
  16: 'TXT',
  28: 'AAAA',
  33: 'SRV',
  64: 'SVCB',
  65: 'HTTPS',
};
const FAILURES: Readonly<Record<number, string>> = {
  [RCODE.formatError]: 'malformed query',
  [RCODE.serverFailure]: 'server failure',
  [RCODE.noSuchName]: 'no such name',
  [RCODE.notImplemented]: 'not implemented',
  [RCODE.refused]: 'refused',
};

export function describeQuery(query: Buffer): string {
  const question = readQuestion(query);
  if (!question) return '(unreadable)';
  return `${question.name || '.'} ${TYPE_NAMES[question.type] ?? `TYPE${question.type}`}`;
}

function recordsOf(response: Buffer): Answer[] | null {
  try {
    return dnsPacket.decode(response).answers ?? [];
  } catch {
    return null;
  }
}

export function describeAnswer(message: Uint8Array, isPlaceholder: (address: string) => boolean): string {
  const response = Buffer.from(message.buffer, message.byteOffset, message.length);
  const rcode = rcodeOf(response);
  if (rcode !== RCODE.noError) return FAILURES[rcode] ?? `error ${rcode}`;
  const records = recordsOf(response);
  if (!records) return 'unreadable records';
  const shown = records.slice(0, MAX_RECORDS_SHOWN).map((record) => {
    if (record.type === 'CNAME' || record.type === 'PTR') return `${record.type} ${record.data}`;
    if (record.type !== 'A' && record.type !== 'AAAA') return `${record.type} record`;
    return isPlaceholder(record.data) ? `${record.data} (placeholder)` : record.data;
  });
  if (records.length > shown.length) shown.push(`and ${records.length - shown.length} more`);
  return shown.join(', ') || 'no records';
}
