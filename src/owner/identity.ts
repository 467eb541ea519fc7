import { readFileSync } from 'node:fs';
import { CulvertError, messageOf } from '../errors.ts';
import { accountOf, PROCESS_IDS, THREAD_IDS, type IdCalls } from '../os/credentials.ts';

/** Whose profiles and logs these are: the user who ran sudo or pkexec, else the one who started Culvert. */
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
  return (posix.getuid() === 0 && callerOfPkexec()) || { uid: posix.getuid(), gid: posix.getgid() };
}

/** pkexec names no group. The one that is looked up is kept, for this process and those that it starts. */
function callerOfPkexec(): Owner | undefined {
  const uid = idFrom('PKEXEC_UID');
  if (uid === undefined) return undefined;
  const gid = accountOf(uid)?.gid ?? uid;
  Object.assign(process.env, { SUDO_UID: String(uid), SUDO_GID: String(gid) });
  return { uid, gid };
}

const CAP_NET_ADMIN = 1n << 12n;

export function mayChangeNetwork(): boolean {
  if (process.geteuid?.() === 0) return true;
  if (process.platform !== 'linux') return false;
  // Only ambient capabilities pass to the script that sets the routes.
  const ambient = /^CapAmb:\s*([0-9a-f]+)$/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? '0';
  return (BigInt(`0x${ambient}`) & CAP_NET_ADMIN) !== 0n;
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
