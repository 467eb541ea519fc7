import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { EntryWatcher, Role } from '../entry-watcher.ts';
import { watchReadable } from '../event-loop.ts';
import { checked, type Libc } from '../libc.ts';
import { EVENT_WORDS } from './epoll.ts';
import { O_CLOEXEC, O_NONBLOCK } from './kernel.ts';

// linux/inotify.h
const IN = { MODIFY: 0x2, ATTRIB: 0x4, MOVED_TO: 0x80, CREATE: 0x100, DELETE_SELF: 0x400, MOVE_SELF: 0x800 };
const IN_IGNORED = 0x8000;
const IN_DONT_FOLLOW = 0x2000000;
const IN_MASK_ADD = 0x20000000;
const EVENT = { mask: 4, nameLength: 12, size: 16 };
const EPOLL_CTL_ADD = 1;
const EPOLLIN = 0x1;
const EPOLLPRI = 0x2;

const GONE = IN.DELETE_SELF | IN.MOVE_SELF;
/** Nothing that happens to a folder's other entries is asked for. A file that is renamed over loses a link: ATTRIB. */
const MASKS: Record<Role, number> = {
  passed: GONE,
  awaited: IN.CREATE | IN.MOVED_TO,
  link: GONE | IN.ATTRIB,
  file: GONE | IN.ATTRIB | IN.MODIFY,
};

/** The file systems that change only through this kernel, from linux/magic.h and OpenZFS. */
// prettier-ignore
const LOCAL_FILE_SYSTEMS = new Set(Object.values({
  ext: 0xef53, xfs: 0x58465342, btrfs: 0x9123683e, zfs: 0x2fc12fc1, f2fs: 0xf2f52010, bcachefs: 0xca451a4e,
  tmpfs: 0x01021994, ramfs: 0x858458f6, overlay: 0x794c7630, ecryptfs: 0xf15f, vfat: 0x4d44, exfat: 0x2011bab0,
  squashfs: 0x73717368, erofs: 0xe0f5e1e2,
}));

function isOnLocalFileSystem(path: string): boolean {
  try {
    return LOCAL_FILE_SYSTEMS.has(statfsSync(path).type >>> 0);
  } catch {
    return false;
  }
}

/** Also tells of every mount, which can change what a path means. Throws if the user has no inotify instance left. */
export function openInotify(libc: Libc, onEvent: () => void): EntryWatcher {
  const { bind } = libc;
  const addWatch = bind<(fd: number, path: string, mask: number) => number>(
    'int inotify_add_watch(int, const char *, uint32_t)',
  );
  const removeWatch = bind<(fd: number, watch: number) => number>('int inotify_rm_watch(int, int)');
  const control = bind<(...args: [number, number, number, Int32Array]) => number>(
    'int epoll_ctl(int, int, int, void *)',
  );
  const open = (name: string, flags: number): number =>
    checked(libc, name, bind<(flags: number) => number>(`int ${name}(int)`)(flags));

  const inotify = open('inotify_init1', O_NONBLOCK | O_CLOEXEC);
  // The table of mounts is always readable, so it needs a set that asks only for its news.
  const set = open('epoll_create1', O_CLOEXEC);
  const mounts = libc.open('/proc/self/mountinfo', O_CLOEXEC);
  for (const [fd, events] of [
    [inotify, EPOLLIN],
    [mounts, EPOLLPRI],
  ] as const) {
    control(set, EPOLL_CTL_ADD, fd, new Int32Array(EVENT_WORDS).fill(events, 0, 1));
  }

  const buffer = Buffer.alloc(4096);
  const watches = new Set<number>();
  const unwatch = watchReadable(set, () => {
    const length = libc.read(inotify, buffer, buffer.length);
    let isNews = length <= 0;
    for (let at = 0; at < length; at += EVENT.size + buffer.readUInt32LE(at + EVENT.nameLength)) {
      isNews ||= buffer.readUInt32LE(at + EVENT.mask) !== IN_IGNORED;
    }
    if (isNews) onEvent();
  });

  return {
    add(path, role) {
      const watch = addWatch(
        inotify,
        role === 'awaited' ? dirname(path) : path,
        MASKS[role] | IN_DONT_FOLLOW | IN_MASK_ADD,
      );
      if (watch >= 0) watches.add(watch);
      // A folder above that the user may pass but not read, as /home often is, is not the user's to move either.
      return role === 'passed' || (watch >= 0 && isOnLocalFileSystem(dirname(path)));
    },
    clear() {
      for (const watch of watches) removeWatch(inotify, watch);
      watches.clear();
    },
    close() {
      unwatch();
      for (const fd of [set, inotify, mounts]) libc.close(fd);
    },
  };
}
