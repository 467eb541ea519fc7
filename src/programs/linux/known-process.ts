import type { Program } from '../program.ts';
import { readProgram } from './process-table.ts';
import type { Procfs } from './procfs.ts';

const REMEMBERED_DESCRIPTORS = 4;

/** A process that has held a socket lately, and will probably hold the next. */
export class KnownProcess {
  /** The id of the process, or of one of its threads. */
  readonly pid: number;
  readonly uid: number;
  /** Where its last sockets were, newest first. */
  readonly descriptors: number[] = [];
  private readonly procfs: Procfs;
  /** Held open, so that it fails once the process is gone, even if the pid is reused. */
  private commandFile = -1;
  private command: string | null = null;
  private executable = '';
  private described: Program | null = null;

  constructor(procfs: Procfs, pid: number, uid: number) {
    this.procfs = procfs;
    this.pid = pid;
    this.uid = uid;
  }

  noteSocket(fd: number): void {
    const at = this.descriptors.indexOf(fd);
    if (at === 0) return;
    this.descriptors.splice(at > 0 ? at : REMEMBERED_DESCRIPTORS - 1, 1);
    this.descriptors.unshift(fd);
  }

  /** What runs under the pid now. An exec shows as another executable or command line. */
  program(): Program | null {
    const { procfs, pid } = this;
    let command = this.commandFile < 0 ? null : procfs.read(this.commandFile);
    if (command === null) {
      this.close();
      this.commandFile = procfs.open(`${pid}/cmdline`);
      command = procfs.read(this.commandFile);
    }
    const executable = procfs.executable(pid);
    if (command === null || command !== this.command || executable !== this.executable) {
      this.command = command;
      this.executable = executable;
      this.described = readProgram(procfs, pid, procfs.processOf(pid), executable, command?.split('\0') ?? []);
    }
    return this.described;
  }

  close(): void {
    this.procfs.close(this.commandFile);
    this.commandFile = -1;
    this.command = null;
  }
}
