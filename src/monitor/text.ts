// Control characters, line separators, and the marks that reorder or hide text.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const MAX_LINE_LENGTH = 2000;
const BYTE_UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

/** Makes anyone's text safe for one line of a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length <= 2 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex.padStart(4, '0')}`;
  });
}

/** As `printable`, and of bounded length. */
export function printableLine(text: string): string {
  return printable(text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text);
}

/** JSON leaves DEL, the C1 controls and the bidirectional marks as they are. This escapes them and keeps the value. */
export function printableJson(json: string): string {
  return json.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function formatBytes(count: number): string {
  if (count < 1024) return `${count} B`;
  const power = Math.min(Math.floor(Math.log2(count) / 10), BYTE_UNITS.length);
  return `${(count / 1024 ** power).toFixed(1)} ${BYTE_UNITS[power - 1]}`;
}

function twoDigits(value: number): string {
  return String(value).padStart(2, '0');
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.max(0, Math.round(milliseconds))} ms`;
  const seconds = Math.floor(milliseconds / 1000);
  if (seconds < 60) return `${(Math.floor(milliseconds / 100) / 10).toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${twoDigits(seconds % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${twoDigits(minutes % 60)} min`;
}

/** `[MM.DD HH:MM:SS]`, in local time. */
export function formatTimestamp(time: Date): string {
  const day = [time.getMonth() + 1, time.getDate()].map(twoDigits).join('.');
  const clock = [time.getHours(), time.getMinutes(), time.getSeconds()].map(twoDigits).join(':');
  return `[${day} ${clock}]`;
}
