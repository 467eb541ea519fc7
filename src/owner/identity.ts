import { userInfo } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { CulvertError, messageOf } from '../errors.ts';

/** Whose profiles and logs these are: the user who ran sudo, else the one who started Culvert. */
export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

export interface Folders {
  readonly profiles: string;
  readonly logs: string;
  readonly state: string;
}

// Node types these calls as optional for the sake of Windows.
const posix = process as Required<NodeJS.Process>;

function idFrom(variable: string): number | undefined {
  const text = process.env[variable] ?? '';
  return /^\d{1,10}$/.test(text) ? Number(text) : undefined;
}

export function findOwner(): Owner {
  const [uid, gid] = [idFrom('SUDO_UID'), idFrom('SUDO_GID')];
  if (posix.getuid() === 0 && uid !== undefined) return { uid, gid: gid ?? uid };
  return { uid: posix.getuid(), gid: posix.getgid() };
}

function withEffectiveUser<Result>(uid: number, action: () => Result): Result {
  const before = posix.geteuid();
  posix.seteuid(uid);
  try {
    return action();
  } finally {
    posix.seteuid(before);
  }
}

/** Null for a user id with no account, as is common in containers. */
function accountOf(uid: number): { username: string; homedir: string } | null {
  try {
    return withEffectiveUser(uid, () => userInfo());
  } catch {
    return null;
  }
}

function takeOwnersIds({ uid, gid }: Owner): void {
  try {
    const account = accountOf(uid);
    if (account)
      (posix as unknown as { initgroups(user: string, gid: number): void }).initgroups(account.username, gid);
    else posix.setgroups([gid]);
    posix.setegid(gid);
    posix.seteuid(uid);
  } catch (cause) {
    const message = `Cannot act as user ${uid}, who ran sudo (${messageOf(cause)}). Unset SUDO_UID to act as root.`;
    throw new CulvertError('NOT_PERMITTED', message, { cause });
  }
}

/**
 * Runs `action` with the owner's rights, so that root never opens a file that the owner could not.
 * The rights belong to the whole process and end on return, so `action` must be synchronous.
 */
export function asOwner<Result>(action: () => Result extends PromiseLike<unknown> ? never : Result): Result {
  const owner = findOwner();
  if (owner.uid === posix.geteuid()) return action();
  const before = { uid: posix.geteuid(), gid: posix.getegid(), groups: posix.getgroups() };
  try {
    takeOwnersIds(owner);
    return action();
  } finally {
    posix.seteuid(before.uid);
    posix.setegid(before.gid);
    // Where groups cannot be set at all, as in a user namespace, they are unchanged.
    if (String(posix.getgroups()) !== String(before.groups)) posix.setgroups(before.groups);
  }
}

/** Gives up for good the rights that sudo gave. */
export function becomeOwner(): void {
  const owner = findOwner();
  if (owner.uid === posix.getuid()) return;
  const account = accountOf(owner.uid);
  takeOwnersIds(owner);
  // Only an effective root changes the real and the saved ids too.
  posix.seteuid(0);
  posix.setgid(owner.gid);
  posix.setuid(owner.uid);
  if (account) Object.assign(process.env, { HOME: account.homedir, USER: account.username, LOGNAME: account.username });
  else delete process.env.HOME;
}

function ownersHome(): string {
  const { uid } = findOwner();
  // Under sudo, HOME may be root's.
  const home = (uid === posix.getuid() && process.env.HOME) || accountOf(uid)?.homedir;
  if (home) return home;
  throw new CulvertError('STORAGE_FAILED', `User ${uid} has no home folder. Set CULVERT_HOME to a folder to use.`);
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
