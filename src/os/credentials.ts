// User and group ids, through the C library: Node's own calls for them are switched off where libuv may use io_uring,
// as in Debian 13.

import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type Koffi from 'koffi';
import { packageFile } from '../package-files.ts';
import { SystemError } from './system-error.ts';

export interface Account {
  readonly name: string;
  readonly gid: number;
  readonly home: string;
}

export interface IdCalls {
  /** Takes the groups that the user database gives this account. */
  initgroups(name: string, gid: number): void;
  setgroups(groups: readonly number[]): void;
  setegid(gid: number): void;
  seteuid(uid: number): void;
  /** For root, these set the real, the effective and the saved id. */
  setgid(gid: number): void;
  setuid(uid: number): void;
}

const MAX_GROUPS = 65_536;
const UNCHANGED = -1;
const GENERIC_CALLS = { setgid: 144, setuid: 146, setresuid: 147, setresgid: 149, setgroups: 159 };
const LINUX_CALLS: Partial<Record<string, typeof GENERIC_CALLS>> = {
  x64: { setuid: 105, setgid: 106, setgroups: 116, setresuid: 117, setresgid: 119 },
  arm64: GENERIC_CALLS,
  riscv64: GENERIC_CALLS,
  loong64: GENERIC_CALLS,
};

let loaded: { koffi: typeof Koffi; library: ReturnType<typeof Koffi.load> } | undefined;

/** On first use, since most commands never need it and koffi would be a fifth of their time. */
function load(): NonNullable<typeof loaded> {
  if (loaded) return loaded;
  const koffi = createRequire(packageFile('package.json'))('koffi') as typeof Koffi;
  return (loaded = { koffi, library: koffi.load(null) });
}

function call(prototype: string, ...args: unknown[]): void {
  const { koffi, library } = load();
  if (library.func(prototype)(...args) < 0) throw new SystemError(prototype, getSystemErrorName(-koffi.errno()));
}

/** Null for a user id with no account, as is common in containers. It may wait for a directory server. */
export function accountOf(uid: number): Account | null {
  const { koffi, library } = load();
  const text = 'const char *';
  // The start of struct passwd.
  const passwd = koffi.struct({
    name: text,
    password: text,
    uid: 'uint32_t',
    gid: 'uint32_t',
    ...(process.platform === 'darwin' && { change: 'long', class: text }),
    gecos: text,
    home: text,
  });
  const found: unknown = library.func('void *getpwuid(uint32_t)')(uid);
  if (!found) return null;
  const { name, gid, home } = koffi.decode(found, passwd) as Account;
  return { name, gid, home };
}

/** These change every thread of the process. */
export const PROCESS_IDS: IdCalls = {
  initgroups: (name, gid) => call('int initgroups(const char *, uint32_t)', name, gid),
  setgroups: (groups) => call('int setgroups(size_t, void *)', groups.length, Uint32Array.from(groups)),
  setegid: (gid) => call('int setegid(uint32_t)', gid),
  seteuid: (uid) => call('int seteuid(uint32_t)', uid),
  setgid: (gid) => call('int setgid(uint32_t)', gid),
  setuid: (uid) => call('int setuid(uint32_t)', uid),
};

function linuxThreadIds(numbers: typeof GENERIC_CALLS): IdCalls {
  const syscall = (number: number, first: number, second = 0, third = 0): void =>
    call('long syscall(long, long, long, long)', number, first, second, third);
  const setgroups = (groups: ArrayLike<number>): void =>
    call('long syscall(long, long, void *)', numbers.setgroups, groups.length, Uint32Array.from(groups));
  return {
    initgroups(name, gid) {
      const [groups, count] = [new Uint32Array(MAX_GROUPS), Int32Array.of(MAX_GROUPS)];
      call('int getgrouplist(const char *, uint32_t, void *, void *)', name, gid, groups, count);
      setgroups(groups.subarray(0, count[0]));
    },
    setgroups,
    setegid: (gid) => syscall(numbers.setresgid, UNCHANGED, gid, UNCHANGED),
    seteuid: (uid) => syscall(numbers.setresuid, UNCHANGED, uid, UNCHANGED),
    setgid: (gid) => syscall(numbers.setgid, gid),
    setuid: (uid) => syscall(numbers.setuid, uid),
  };
}

const linuxCalls = process.platform === 'linux' ? LINUX_CALLS[process.arch] : undefined;

/** These change the calling thread alone: Linux keeps ids by thread, and only the C library makes them common. */
export const THREAD_IDS: IdCalls | null = linuxCalls ? linuxThreadIds(linuxCalls) : null;
