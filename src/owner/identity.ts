import { CulvertError, messageOf } from '../errors.ts';
import { accountOf, PROCESS_IDS, THREAD_IDS, type IdCalls } from '../os/credentials.ts';

/** Whose profiles and logs these are: the user who ran sudo, else the one who started Culvert. */
export interface Owner {
  readonly uid: number;
  readonly gid: number;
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

/** `takeUser` comes last, because only root may do the rest. */
function takeOwnersIds({ uid, gid }: Owner, ids: IdCalls, takeUser: () => void): void {
  try {
    const account = accountOf(uid);
    if (account) ids.initgroups(account.name, gid);
    else ids.setgroups([gid]);
    takeUser();
  } catch (cause) {
    const message = `Cannot act as user ${uid}, who ran sudo (${messageOf(cause)}). Unset SUDO_UID to act as root.`;
    throw new CulvertError('NOT_PERMITTED', message, { cause });
  }
}

/**
 * Runs `action` with the owner's rights, so that root never opens a file that the owner could not. They end on return,
 * so `action` must be synchronous. This is for commands: a running tunnel asks its door.
 */
export function asOwner<Result>(action: () => Result extends PromiseLike<unknown> ? never : Result): Result {
  const owner = findOwner();
  if (owner.uid === posix.geteuid()) return action();
  const ids = THREAD_IDS ?? PROCESS_IDS;
  const before = { uid: posix.geteuid(), gid: posix.getegid(), groups: posix.getgroups() };
  try {
    takeOwnersIds(owner, ids, () => (ids.setegid(owner.gid), ids.seteuid(owner.uid)));
    return action();
  } finally {
    ids.seteuid(before.uid);
    ids.setegid(before.gid);
    // Where groups cannot be set at all, as in a user namespace, they are unchanged.
    if (String(posix.getgroups()) !== String(before.groups)) ids.setgroups(before.groups);
  }
}

/** Gives up for good the rights that sudo gave. */
export function becomeOwner(ids: IdCalls = PROCESS_IDS): void {
  const owner = findOwner();
  if (owner.uid === posix.getuid()) return;
  const account = accountOf(owner.uid);
  takeOwnersIds(owner, ids, () => (ids.setgid(owner.gid), ids.setuid(owner.uid)));
  if (account) Object.assign(process.env, { HOME: account.home, USER: account.name, LOGNAME: account.name });
  else delete process.env.HOME;
}
