// The kernel forgets who started a process when that one exits. So what has been seen once is kept.

import type { ProcessIdentity, ProcessTable, Program } from './program.ts';

const MAX_DEPTH = 1024;
/** Past it, the processes that have ended are forgotten. */
const MAX_ENDED = 4096;
const LOOK_MS = 250;

export interface Relative extends ProcessIdentity {
  readonly pid: number;
  readonly program: Program | null;
  /** Who started it. After an exec that was seen, that is its own earlier self. */
  readonly before: Relative | null;
}

export class Lineage {
  private readonly table: ProcessTable;
  private readonly known = new Map<number, Relative>();
  private limit = MAX_ENDED;
  private timer: NodeJS.Timeout | undefined;
  private lastPid: number | undefined;

  constructor(table: ProcessTable) {
    this.table = table;
  }

  /** The nearest first. */
  ancestorsOf(program: Program): Relative[] {
    const ancestors: Relative[] = [];
    for (let next = this.find(program.pid, program)?.before; next && ancestors.length < MAX_DEPTH; next = next.before) {
      ancestors.push(next);
    }
    return ancestors;
  }

  terminalOf(program: Program): number | undefined {
    return this.find(program.pid, program)?.terminal;
  }

  /** While on, new processes are noted soon after their start, and so before most of their parents have ended. */
  keepWatch(isOn: boolean): void {
    clearInterval(this.timer);
    if (!isOn) return;
    this.timer = setInterval(() => this.noteNewProcesses(), LOOK_MS).unref();
    this.noteNewProcesses();
  }

  private noteNewProcesses(): void {
    const lastPid = this.table.lastPid?.();
    if (lastPid !== undefined && lastPid === this.lastPid) return;
    const [after, upTo] = [this.lastPid ?? 0, lastPid ?? 0];
    this.lastPid = lastPid;
    for (const pid of this.table.pids()) if (!this.known.has(pid) || (pid > after && pid <= upTo)) this.find(pid);
  }

  /** Climbs to the first process that is known, and notes those on the way. */
  private find(pid: number, program?: Program): Relative | null {
    const unknown: [pid: number, identity: ProcessIdentity][] = [];
    let found: Relative | null = null;
    for (let next = pid; next > 0 && !found && unknown.length < MAX_DEPTH;) {
      const identity = this.table.identify(next);
      const known = this.known.get(next);
      if (!identity) {
        found = known ?? null;
        break;
      }
      if (known?.started === identity.started) found = known;
      if (found?.command !== identity.command || found.stack !== identity.stack) unknown.push([next, identity]);
      next = identity.parent;
    }
    for (const [each, identity] of unknown.reverse()) {
      const before: Relative | null =
        found?.pid === each ? found : (this.formerLeaderOf(each, identity, found) ?? found);
      found = { ...identity, pid: each, program: (each === pid && program) || this.table.programOf(each), before };
      this.keep(found);
    }
    return found;
  }

  /** An orphan is in another session than the process that adopted it, and keeps the group of the one that started it. */
  private formerLeaderOf(pid: number, identity: ProcessIdentity, parent: Relative | null): Relative | undefined {
    if (identity.session === pid || identity.session === parent?.session) return undefined;
    return [identity.group, identity.session]
      .map((leader) => (leader === pid ? undefined : this.known.get(leader)))
      .find((leader) => leader && leader.started <= identity.started);
  }

  private keep(relative: Relative): void {
    this.known.set(relative.pid, relative);
    if (this.known.size <= this.limit) return;
    const alive = new Set(this.table.pids());
    for (const pid of this.known.keys()) if (!alive.has(pid)) this.known.delete(pid);
    this.limit = this.known.size + MAX_ENDED;
  }
}
