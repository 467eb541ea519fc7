import { outputOf } from '../os/commands.ts';

/** Each lookup starts a process, and containers can bring any number of ids. Past this many, the rest stay numbers. */
const MAX_LOOKUPS = 256;
const names = new Map<number, string>();

/** The account's name, or its number if it has none. */
export function userName(uid: number): string {
  if (!names.has(uid) && names.size < MAX_LOOKUPS) names.set(uid, outputOf('id', '-nu', String(uid))?.trim() ?? '');
  return names.get(uid) || String(uid);
}
