export interface DumpSubject {
  readonly app: string | null;
  readonly pid: number | null;
  readonly host: string;
  readonly port: number;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
}

// Separators, what other file systems refuse, and what is invisible or moves the cursor.
const UNSAFE = /[/\\:*?"<>|\p{C}\p{Zl}\p{Zp}]/gu;
// With the rest of a name, these stay under the 255 bytes that file systems allow.
const MAX_APP_BYTES = 64;
const MAX_HOST_BYTES = 120;

function safePart(text: string, maxBytes: number): string {
  const safe = text.replace(UNSAFE, '_');
  // encodeInto stops before a character that does not fit.
  return safe.slice(0, new TextEncoder().encodeInto(safe, new Uint8Array(maxBytes)).read);
}

function formatTime(time: Date): string {
  const joined = (values: number[]): string => values.map((value) => String(value).padStart(2, '0')).join('_');
  const day = joined([time.getFullYear(), time.getMonth() + 1, time.getDate()]);
  const clock = joined([time.getHours(), time.getMinutes(), time.getSeconds()]);
  return `${day} ${clock}_${String(time.getMilliseconds()).padStart(3, '0')}`;
}

/** `copy` tells apart connections that would have the same name, and is shown from 2 on. */
export function dumpName(subject: DumpSubject, direction: 'TO' | 'FROM', copy: number): string {
  // A leading dot would hide the file, and a dash would make its name an option.
  const app = safePart(subject.app || 'unidentified', MAX_APP_BYTES).replace(/^[.-]/, '_');
  const target = `${safePart(subject.host, MAX_HOST_BYTES)}_${subject.port}`;
  const time = formatTime(new Date(subject.startedAt));
  return `${app} (${subject.pid ?? 0}) ${direction} ${target} AT ${time}${copy > 1 ? ` (${copy})` : ''}.dmp`;
}
