import { basename } from 'node:path';
import { CulvertError } from '../errors.ts';
import { quote } from './describe.ts';

export const DEFAULT_PROFILE_NAME = 'Default';

const MAX_NAME_BYTES = 200;
const EXTENSION = /\.p[pr]x$/i;

/** A profile's name is a file's name, so it can hold nothing that leads elsewhere or that reads as a FILE. */
function nameProblem(name: string): string | null {
  if (name === '' || Buffer.byteLength(name) > MAX_NAME_BYTES) return `use 1 to ${MAX_NAME_BYTES} bytes`;
  if (/[/\\\p{Cc}\p{Cs}\u2028\u2029]/u.test(name)) return 'leave out slashes and control characters';
  if (name.startsWith('.')) return 'leave out the first dot';
  if (name !== name.trim()) return 'leave out the spaces around it';
  return EXTENSION.test(name) ? 'leave out the extension' : null;
}

export function isProfileName(name: string): boolean {
  return nameProblem(name) === null;
}

export function checkProfileName(name: string): void {
  const problem = nameProblem(name);
  if (problem) throw new CulvertError('USAGE', `${quote(name)} cannot name a profile; ${problem}.`);
}

export function nameOfFile(path: string): string {
  return basename(path).replace(EXTENSION, '');
}
