import type { Libc } from '../../os/libc.ts';
import type { Sysctl } from '../../os/darwin/sysctl.ts';
import type { ProcessIdentity } from '../program.ts';

// sys/proc_info.h and sys/sysctl.h
const BSD_INFO = { flavor: 3, size: 136, parent: 16, uid: 20, command: 48, group: 100, terminal: 108, started: 120 };
const FOLDERS_INFO = { flavor: 9, size: 2352, workingDirectory: 152 };
const MAX_PATH_BYTES = 4096;
const KERN_PROCARGS2 = [1, 49];
const COMMAND_BYTES = 16;
const MAX_PIDS = 32_768;
const MAX_ARGS = 256;

/** What the kernel tells of a process. Of one that is gone, it tells nothing. */
export class Processes {
  private readonly sysctl: Sysctl;
  private readonly pidPath: (pid: number, into: Uint8Array, size: number) => number;
  private readonly pidInfo: (pid: number, flavor: number, argument: number, into: Uint8Array, size: number) => number;
  private readonly listPids: (into: Int32Array, size: number) => number;
  private readonly sessionOf: (pid: number) => number;
  private readonly room = Buffer.alloc(MAX_PATH_BYTES);

  constructor(libc: Libc, sysctl: Sysctl) {
    this.sysctl = sysctl;
    this.pidPath = libc.bind('int proc_pidpath(int, void *, uint32_t)');
    this.pidInfo = libc.bind('int proc_pidinfo(int, int, uint64_t, void *, int)');
    this.listPids = libc.bind('int proc_listallpids(void *, int)');
    this.sessionOf = libc.bind('int getsid(int)');
  }

  executable(pid: number): string {
    return this.room.toString('utf8', 0, this.pidPath(pid, this.room, this.room.length));
  }

  identity(pid: number): { parent: number; uid: number } | null {
    if (!this.readInfo(pid, BSD_INFO)) return null;
    return { parent: this.room.readUInt32LE(BSD_INFO.parent), uid: this.room.readUInt32LE(BSD_INFO.uid) };
  }

  identify(pid: number): ProcessIdentity | null {
    if (!this.readInfo(pid, BSD_INFO)) return null;
    const { room } = this;
    return {
      parent: room.readUInt32LE(BSD_INFO.parent),
      started: room.readUInt32LE(BSD_INFO.started) * 1e6 + room.readUInt32LE(BSD_INFO.started + 8),
      command: room.toString('latin1', BSD_INFO.command, BSD_INFO.command + COMMAND_BYTES),
      group: room.readUInt32LE(BSD_INFO.group),
      terminal: room.readUInt32LE(BSD_INFO.terminal),
      session: this.sessionOf(pid),
    };
  }

  pids(): number[] {
    const all = new Int32Array(MAX_PIDS);
    return [...all.subarray(0, Math.max(0, this.listPids(all, all.byteLength)))].filter((pid) => pid > 0);
  }

  workingDirectory(pid: number): string {
    const start = FOLDERS_INFO.workingDirectory;
    return this.readInfo(pid, FOLDERS_INFO) ? this.room.toString('utf8', start, this.room.indexOf(0, start)) : '';
  }

  /** The kernel gives the count, the executable's path, padding, the arguments, and then the environment. */
  args(pid: number): string[] {
    try {
      const area = this.sysctl.read([...KERN_PROCARGS2, pid]);
      const strings = area.toString('utf8', 4).replace(/^[^\0]*\0+/, '');
      return strings.split('\0', Math.min(area.readUInt32LE(), MAX_ARGS));
    } catch {
      return [];
    }
  }

  private readInfo(pid: number, { flavor, size }: { flavor: number; size: number }): boolean {
    return this.pidInfo(pid, flavor, 0, this.room, size) === size;
  }
}
