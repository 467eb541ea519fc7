import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, readlinkSync, unlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, CulvertError } from '../errors.ts';
import { culvertFolders, culvertFoldersIfAny } from '../owner/folders.ts';
import { findOwner } from '../owner/identity.ts';

/** `sun_path` has 104 bytes on macOS and 108 on Linux, and a longer path is cut short without a word. */
const MAX_PATH_BYTES = 103;
export const TUNNEL_SOCKET = 'control.sock';

/** Root's. The owner's folder may be missing or hung while the service runs. */
export const SERVICE_FOLDER = process.platform === 'darwin' ? '/var/run/culvert' : '/run/culvert';
export const SERVICE_SOCKET = join(SERVICE_FOLDER, TUNNEL_SOCKET);
/** A link to the state folder that the service follows. */
export const SERVICE_STATE_LINK = join(SERVICE_FOLDER, 'state');
/** The output of the service's earlier runs, which scripts/service-hooks.sh saves for the owner. */
export const SERVICE_LAST_OUTPUT = join(SERVICE_FOLDER, 'last-output');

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

export function controlSocketPath(name = TUNNEL_SOCKET, { state } = culvertFolders()): string {
  const path = join(state, name);
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return path;
  checkOverflowFolder();
  return join(overflowFolder(), `${createHash('sha256').update(path).digest('hex').slice(0, 32)}.sock`);
}

function followsTheseFolders(): boolean {
  try {
    return readlinkSync(SERVICE_STATE_LINK) === culvertFoldersIfAny()?.state;
  } catch {
    return false;
  }
}

function mayReachService(): boolean {
  const { uid } = findOwner();
  return process.getuid?.() === 0 || lstatSync(SERVICE_SOCKET, { throwIfNoEntry: false })?.uid === uid;
}

/** Where this user's tunnel may listen. The owner's folder is not touched before its turn. */
export function* tunnelSocketPaths(): Generator<string> {
  if (followsTheseFolders()) yield SERVICE_SOCKET;
  const folders = culvertFoldersIfAny();
  if (folders) yield controlSocketPath(TUNNEL_SOCKET, folders);
  if (!process.env.CULVERT_HOME && mayReachService()) yield SERVICE_SOCKET;
}

/** Removes a socket or a link, if it is there. `rmSync` follows links in Node 24.12, and leaves a dangling one. */
export function removeEntry(path: string): void {
  try {
    unlinkSync(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/** Clears the place of a socket that a killed process left. Call it with the owner's rights. */
export function prepareControlSocketPath(name = TUNNEL_SOCKET, folders = culvertFolders()): string {
  mkdirSync(dirname(controlSocketPath(name, folders)), { recursive: true, mode: 0o700 });
  // The folder is checked again, now that it exists.
  const path = controlSocketPath(name, folders);
  removeEntry(path);
  return path;
}
