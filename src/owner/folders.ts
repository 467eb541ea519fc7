import { isAbsolute, join, resolve } from 'node:path';
import { CulvertError } from '../errors.ts';
import { accountOf } from '../os/credentials.ts';
import { findOwner } from './identity.ts';

export interface Folders {
  readonly profiles: string;
  readonly logs: string;
  readonly state: string;
}

export function ownersHomeIfAny(): string | undefined {
  const { uid } = findOwner();
  // Under sudo, HOME may be root's.
  return (uid === process.getuid?.() && process.env.HOME) || accountOf(uid)?.home;
}

export function ownersHome(): string {
  const home = ownersHomeIfAny();
  if (home) return home;
  throw new CulvertError(
    'STORAGE_FAILED',
    `User ${findOwner().uid} has no home folder. Set CULVERT_HOME to a folder to use.`,
  );
}

/** The XDG Base Directory Specification has relative paths ignored. */
function xdgFolder(variable: string, usual: string): string {
  const chosen = process.env[variable] ?? '';
  return join(isAbsolute(chosen) ? chosen : join(ownersHome(), usual), 'culvert');
}

/** Where Culvert keeps the owner's files. The folders may not exist yet. */
export function culvertFolders(): Folders {
  if (process.env.CULVERT_HOME) {
    const home = resolve(process.env.CULVERT_HOME);
    return { profiles: join(home, 'profiles'), logs: join(home, 'logs'), state: home };
  }
  if (process.platform === 'darwin') {
    const support = join(ownersHome(), 'Library/Application Support/Culvert');
    return { profiles: join(support, 'profiles'), logs: join(ownersHome(), 'Library/Logs/Culvert'), state: support };
  }
  const state = xdgFolder('XDG_STATE_HOME', '.local/state');
  return { profiles: join(xdgFolder('XDG_CONFIG_HOME', '.config'), 'profiles'), logs: join(state, 'logs'), state };
}

/** Null for an owner without a home, which `--proxy` does not need. */
export function culvertFoldersIfAny(): Folders | null {
  try {
    return culvertFolders();
  } catch {
    return null;
  }
}
