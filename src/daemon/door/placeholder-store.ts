import { join } from 'node:path';
import type { PlaceholderStore } from '../../dns/placeholder-file.ts';
import { messageOf } from '../../errors.ts';
import type { Door } from './door.ts';
import type { PlaceholderFileName } from './messages.ts';

/** Undefined for an owner without a home, or with one that does not answer: no name could wait for that. */
export async function openPlaceholderStore(
  door: Door,
  file: PlaceholderFileName,
  warn: (text: string) => void,
): Promise<PlaceholderStore | undefined> {
  if (!door.folders) return undefined;
  const path = join(door.folders.state, file);
  const reading = door.ask('readPlaceholders', file).catch((error: unknown) => {
    warn(`Cannot read ${path} (${messageOf(error)}); starting without it.`);
    return new Uint8Array(0);
  });
  let content = await door.patiently(reading);
  if (!content) {
    // The next run must not take this one's addresses for the file's.
    door.ask('changePlaceholders', file, { kind: 'remove' }).catch(() => {});
    return undefined;
  }
  return {
    path,
    takeContent() {
      const taken = content!;
      content = new Uint8Array(0);
      return taken;
    },
    change: (change, done) => void door.ask('changePlaceholders', file, change).then(() => done(), done),
  };
}
