// The first line is `culvert-placeholders 1`. Each other line ends in a checksum, and overrules earlier ones:
//   ADDRESS NAME CHECKSUM
//   reserved ADDRESS COUNT CHECKSUM

const MAGIC = 'culvert-placeholders';
const VERSION = 1;
const NAME_LINE = /^(\d+\.\d+\.\d+\.\d+) (?:([\w.-]{1,253}) ([\da-f]{8})$)?/;
const RESERVATION_LINE = /^(reserved (\d+\.\d+\.\d+\.\d+) (\d{1,9})) ([\da-f]{8})$/;
const NEWLINE = 0x0a;
const DIGIT_ZERO = 0x30;

export const HEADER = `${MAGIC} ${VERSION}\n`;

export interface SavedName {
  /** The IPv4 address. */
  readonly number: number;
  readonly name: string;
}

/** The `count` addresses that follow `after` may have been given to names that the file lacks. */
export interface Reservation {
  readonly after: number;
  readonly count: number;
}

export interface LineTaker {
  /** A damaged line has no name. */
  name(number: number, name: string | null): void;
  reservation(reservation: Reservation): void;
}

export function isFromLaterRelease(bytes: Buffer): boolean {
  return Number(new RegExp(`^${MAGIC} (\\d+)\n`).exec(bytes.toString('latin1', 0, 64))?.[1]) > VERSION;
}

/** Whether lines can be added to it. */
export function isWhole(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, HEADER.length) === HEADER && bytes.at(-1) === NEWLINE;
}

/** Gives the number of lines. */
export function readLines(bytes: Buffer, take: LineTaker): number {
  let count = 0;
  for (let start = 0, end; (end = bytes.indexOf(NEWLINE, start)) >= 0; start = end + 1, count++) {
    const line = bytes.toString('latin1', start, end);
    const [, address, name, sum = ''] = NAME_LINE.exec(line) ?? [];
    if (address) take.name(ipv4Number(address), name && isChecksumOf(`${address} ${name}`, sum) ? name : null);
    else readReservation(line, take);
  }
  return count;
}

function readReservation(line: string, take: LineTaker): void {
  const [, text, after = '', count, sum = ''] = RESERVATION_LINE.exec(line) ?? [];
  if (text && isChecksumOf(text, sum)) take.reservation({ after: ipv4Number(after), count: Number(count) });
}

export function nameLine({ number, name }: SavedName): string {
  return withChecksum(`${dotted(number)} ${name}`);
}

export function reservationLine({ after, count }: Reservation): string {
  return withChecksum(`reserved ${dotted(after)} ${count}`);
}

export function ipv4Number(address: string): number {
  let [number, part] = [0, 0];
  for (let index = 0; index < address.length; index++) {
    const digit = address.charCodeAt(index) - DIGIT_ZERO;
    if (digit < 0) [number, part] = [number * 256 + part, 0];
    else part = part * 10 + digit;
  }
  return number * 256 + part;
}

function dotted(number: number): string {
  return `${number >>> 24}.${(number >>> 16) & 255}.${(number >>> 8) & 255}.${number & 255}`;
}

function withChecksum(text: string): string {
  const sum = checksum(text);
  // In halves, since spelling a number above 2^31 in hexadecimal is slow.
  return `${text} ${(sum >>> 16).toString(16).padStart(4, '0')}${(sum & 0xffff).toString(16).padStart(4, '0')}\n`;
}

function isChecksumOf(text: string, sum: string): boolean {
  return parseInt(sum, 16) === checksum(text);
}

/** 32-bit FNV-1a. */
function checksum(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash >>> 0;
}
