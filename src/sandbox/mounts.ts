// Changes to the command's view of the files. They are seen only inside.

import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import type { Kernel } from '../os/kernel.ts';

const MS_RDONLY = 1;
const MS_REMOUNT = 0x20;
const MS_BIND = 0x1000;
const MNT_DETACH = 2;
/** The same on every architecture. */
const SYS_MOUNT_SETATTR = 442;
const AT_FDCWD = -100;
const AT_RECURSIVE = 0x8000;
const MOUNT_ATTR_NOSUID = 2n;
/** A folder that is sure to exist, covered for a moment, so that no writable one is needed. */
const SCRATCH = '/dev/net';

type Mount = (source: string, target: string, type: string | null, flags: number, data: null) => number;
type SetAttributes = (
  call: number,
  from: number,
  path: string,
  flags: number,
  to: BigUint64Array,
  size: number,
) => number;

function mount(kernel: Kernel, source: string, target: string, type: string | null, flags: number): void {
  const call = kernel.libc.bind<Mount>('int mount(const char *, const char *, const char *, long, void *)');
  kernel.check(`mount ${target}`, call(source, target, type, flags, null));
}

/** Makes a folder or a socket look empty, if it exists. */
export function hide(kernel: Kernel, path: string): void {
  if (!existsSync(path)) return;
  if (statSync(path).isDirectory()) mount(kernel, 'tmpfs', path, 'tmpfs', 0);
  else mount(kernel, '/dev/null', path, null, MS_BIND);
}

/** Covers each file that exists with an edited copy, which is read-only, has the same mode and is the user's own. */
export function cover(kernel: Kernel, edits: ReadonlyMap<string, (text: string) => string>): void {
  const unmount = kernel.libc.bind<(target: string, flags: number) => number>('int umount2(const char *, int)');
  mount(kernel, 'tmpfs', SCRATCH, 'tmpfs', 0);
  [...edits].forEach(([path, edit], index) => {
    if (!existsSync(path)) return;
    const copy = `${SCRATCH}/${index}`;
    writeFileSync(copy, edit(readFileSync(path, 'latin1')), 'latin1');
    chmodSync(copy, statSync(path).mode & 0o777);
    mount(kernel, copy, path, null, MS_BIND);
    mount(kernel, 'none', path, null, MS_REMOUNT | MS_BIND | MS_RDONLY);
  });
  kernel.check('umount', unmount(SCRATCH, MNT_DETACH));
}

/** Root has no id inside. A program that accepts only root's files or the user's accepts these copies. */
export function coverWithOwnCopies(kernel: Kernel, paths: readonly string[]): void {
  if (paths.length > 0) cover(kernel, new Map(paths.map((path) => [path, (text) => text])));
}

/**
 * The kernel refuses to start a program, such as ping, whose file asks for capabilities that it cannot have. On a
 * nosuid mount it starts without them. Before Linux 5.12 this does nothing.
 */
export function ignoreFilePrivileges({ libc }: Kernel): void {
  const syscall = libc.bind<SetAttributes>('long syscall(long, long, const char *, long, void *, long)');
  const attributes = BigUint64Array.of(MOUNT_ATTR_NOSUID, 0n, 0n, 0n);
  syscall(SYS_MOUNT_SETATTR, AT_FDCWD, '/', AT_RECURSIVE, attributes, attributes.byteLength);
}
