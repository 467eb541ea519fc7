import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CulvertError } from '../errors.ts';
import { culvertFolders, findOwner } from '../owner/identity.ts';

/** `sun_path` has 104 bytes on macOS and 108 on Linux, and a longer path is cut short without a word. */
const MAX_PATH_BYTES = 103;
const TUNNEL_SOCKET = 'control.sock';

function overflowFolder(): string {
  return `/tmp/culvert-${findOwner().uid}`;
}

/** Anyone can make a folder in /tmp, so one that is not the owner's alone must not be trusted. */
function checkOverflowFolder(): void {
  const stats = lstatSync(overflowFolder(), { throwIfNoEntry: false });
  if (!stats || (stats.isDirectory() && stats.uid === findOwner().uid && (stats.mode & 0o077) === 0)) return;
  throw new CulvertError(
    'STORAGE_FAILED',
    `${overflowFolder()} is not private. Remove it, or use a shorter CULVERT_HOME.`,
  );
}

export function controlSocketPath(name = TUNNEL_SOCKET): string {
  const path = join(culvertFolders().state, name);
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return path;
  checkOverflowFolder();
  return join(overflowFolder(), `${createHash('sha256').update(path).digest('hex').slice(0, 32)}.sock`);
}

/** Call it with the owner's rights. */
export function prepareControlSocketPath(name = TUNNEL_SOCKET): string {
  mkdirSync(dirname(controlSocketPath(name)), { recursive: true, mode: 0o700 });
  // The folder is checked again, now that it exists.
  return controlSocketPath(name);
}
