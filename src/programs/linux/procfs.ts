import { readdirSync, statSync, type Stats } from 'node:fs';
import type { Libc } from '../../os/libc.ts';
import { O_CLOEXEC } from '../../os/linux/kernel.ts';
import type { ProcessIdentity } from '../program.ts';

/** A Java class path can put the program's name this far into the command line. */
const MAX_TEXT_BYTES = 128 * 1024;
const MAX_LIST_BYTES = 2 * 1024 * 1024;
const SOCKET_PREFIX = 'socket:[';
const DIGIT_ZERO = 0x30;

/**
 * Reads a mounted /proc. Processes vanish all the time, so a failure is an empty answer, and the frequent calls go
 * through the C library, where a failure costs no exception.
 */
export class Procfs {
  private readonly libc: Libc;
  private readonly root: string;
  private readonly readlink: (path: string, into: Uint8Array, length: number) => number;
  private readonly pread: (fd: number, into: Uint8Array, length: number, offset: number) => number;
  private readonly buffer = Buffer.allocUnsafeSlow(MAX_TEXT_BYTES);

  constructor(libc: Libc, root: string) {
    this.libc = libc;
    this.root = root;
    this.readlink = libc.bind('long readlink(const char *, void *, size_t)');
    this.pread = libc.bind('long pread(int, void *, size_t, long)');
  }

  /** The inode of the socket behind a descriptor, or 0. */
  socketAt(pid: number, fd: number): number {
    const { buffer } = this;
    const length = this.readlink(`${this.root}/${pid}/fd/${fd}`, buffer, 32);
    if (length <= SOCKET_PREFIX.length) return 0;
    for (let at = 0; at < SOCKET_PREFIX.length; at++) if (buffer[at] !== SOCKET_PREFIX.charCodeAt(at)) return 0;
    let inode = 0;
    for (let at = SOCKET_PREFIX.length; at < length - 1; at++) inode = inode * 10 + buffer.readUInt8(at) - DIGIT_ZERO;
    return inode;
  }

  /** How many descriptors are open. Before Linux 6.2 that takes listing them. */
  descriptorCount(pid: number): number {
    const stats = this.stat(`${pid}/fd`);
    return stats ? stats.size || this.descriptors(pid).length : 0;
  }

  descriptors(pid: number): number[] {
    return this.numbers(`${pid}/fd`);
  }

  threads(pid: number): number[] {
    return this.numbers(`${pid}/task`);
  }

  pids(): number[] {
    return this.numbers('');
  }

  /** The id that was last given to a process or thread. */
  lastPid(): number {
    return Number(this.text('loadavg').split(' ')[4]) || 0;
  }

  uid(pid: number): number | undefined {
    return this.stat(String(pid))?.uid;
  }

  /** The process that a thread belongs to. */
  processOf(thread: number): number {
    return Number(/^Tgid:\s*(\d+)/m.exec(this.text(`${thread}/status`))?.[1] ?? thread);
  }

  parent(pid: number): number | null {
    const match = /^PPid:\s*(\d+)/m.exec(this.text(`${pid}/status`));
    return match && Number(match[1]);
  }

  args(pid: number): string[] {
    return this.text(`${pid}/cmdline`).replace(/\0+$/, '').split('\0');
  }

  /** An upgrade replaces the file under a running program, and the kernel then marks the path. */
  executable(pid: number): string {
    return this.link(pid, 'exe').replace(/ \(deleted\)$/, '');
  }

  link(pid: number, name: 'exe' | 'cwd'): string {
    return this.decode(this.readlink(`${this.root}/${pid}/${name}`, this.buffer, this.buffer.length));
  }

  identify(pid: number): ProcessIdentity | null {
    const [, command, rest] = /^\d+ \((.*)\) (.*)/s.exec(this.text(`${pid}/stat`)) ?? [];
    if (command === undefined) return null;
    // proc_pid_stat(5), from the third field on.
    const fields = rest!.split(' ', 26).map(Number);
    return {
      command,
      parent: fields[1]!,
      group: fields[2]!,
      session: fields[3]!,
      terminal: fields[4]!,
      started: fields[19]!,
      stack: fields[25],
    };
  }

  /** The first line that fits, of a file that may be too long for `text`. */
  lineOf(path: string, fits: (text: string) => boolean): string | undefined {
    const fd = this.open(path);
    let line: string | undefined;
    for (let total = 0, length = 1; fd >= 0 && !line && length > 0 && total < MAX_LIST_BYTES; total += length) {
      // The kernel gives whole lines.
      length = this.libc.read(fd, this.buffer, this.buffer.length);
      const lines = this.decode(length);
      if (fits(lines)) line = lines.split('\n').find(fits);
    }
    this.close(fd);
    return line;
  }

  /** Gives -1 on failure. A process's file stays with that process: it never reads another that gets the same pid. */
  open(path: string): number {
    return this.libc.open(`${this.root}/${path}`, O_CLOEXEC);
  }

  /** The present content of an open file, or null when its process is gone. */
  read(fd: number): string | null {
    const length = this.pread(fd, this.buffer, this.buffer.length, 0);
    return length < 0 ? null : this.decode(length);
  }

  close(fd: number): void {
    if (fd >= 0) this.libc.close(fd);
  }

  text(path: string): string {
    const fd = this.open(path);
    const text = this.read(fd);
    this.close(fd);
    return text ?? '';
  }

  private decode(length: number): string {
    return length > 0 ? this.buffer.toString('utf8', 0, length) : '';
  }

  private stat(path: string): Stats | undefined {
    try {
      return statSync(`${this.root}/${path}`, { throwIfNoEntry: false });
    } catch {
      return undefined;
    }
  }

  private numbers(path: string): number[] {
    try {
      return readdirSync(`${this.root}/${path}`).map(Number).filter(Number.isInteger);
    } catch {
      return [];
    }
  }
}
