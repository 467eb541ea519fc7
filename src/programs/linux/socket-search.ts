import type { KnownProcess } from './known-process.ts';
import type { Procfs } from './procfs.ts';
import type { SocketIdentity } from './sock-diag.ts';

const NEWEST_PIDS = 12;
/** How many of its top descriptors a glance at a process covers. */
const GLANCE = 24;
const MAX_SIGHTINGS = 16_384;

// Work is counted in descriptors looked at, a few microseconds each.
const WORK_PER_PROCESS = 8;
const MAX_WORK = 200_000;
/** What a search may do even after many have failed. */
const MIN_WORK = 1_200;
/** Failed searches draw on an allowance, which returns at this rate: about a tenth of the time. */
const FAILED_WORK_PER_MS = 25;

export interface Holder {
  /** The id of a process or of a thread. */
  readonly pid: number;
  readonly fd: number;
}

/** Finds a descriptor of a socket in /proc, which has no index for that, by trying the likeliest places first. */
export class SocketSearch {
  private readonly procfs: Procfs;
  /** The sockets passed on the way, by inode: one walk then serves a whole burst of connections. */
  private readonly sightings = new Map<number, Holder>();
  private allowance = MAX_WORK;
  private allowanceTime = 0;
  private workLeft = 0;
  private inode = 0;

  constructor(procfs: Procfs) {
    this.procfs = procfs;
  }

  /** `recent` is newest first. `isOpen` is asked before each costly stage. */
  find({ inode, uid }: SocketIdentity, recent: readonly KnownProcess[], isOpen: () => boolean): Holder | null {
    const now = performance.now();
    this.allowance = Math.min(MAX_WORK, this.allowance + (now - this.allowanceTime) * FAILED_WORK_PER_MS);
    this.allowanceTime = now;
    const work = Math.max(this.allowance, MIN_WORK);
    this.workLeft = work;
    this.inode = inode;

    const likely = recent.filter((known) => known.uid === uid);
    const holder =
      this.whereSighted() ??
      this.first(likely, (known) => this.whereLastTime(known)) ??
      this.amongNewest() ??
      this.first(likely, ({ pid }) => this.glance(pid)) ??
      (isOpen() ? this.first(likely, (known) => this.walk(known.pid, known.descriptors[0])) : null) ??
      (isOpen() ? this.amongAll(uid, isOpen) : null);
    if (!holder) this.allowance = Math.max(0, this.allowance - (work - this.workLeft));
    return holder;
  }

  private whereSighted(): Holder | null {
    const sighting = this.sightings.get(this.inode);
    return sighting ? this.probe(sighting.pid, sighting.fd) : null;
  }

  /** A new descriptor takes the lowest free number: mostly one just closed, or the one after the last. */
  private whereLastTime({ pid, descriptors }: KnownProcess): Holder | null {
    const [last = 0, ...earlier] = descriptors;
    return this.first([last, last + 1, ...earlier, last + 2], (fd) => this.probe(pid, fd));
  }

  private amongNewest(): Holder | null {
    const last = this.procfs.lastPid();
    const pids = Array.from({ length: Math.min(NEWEST_PIDS, last) }, (_, age) => last - age);
    // A thread's id may be gone before its program has been read.
    const holder = this.first(pids, (pid) => this.glance(pid));
    return holder && (this.probe(this.procfs.processOf(holder.pid), holder.fd) ?? holder);
  }

  /** Other users come last: a process may have changed its user since it made the socket, or been handed it. */
  private amongAll(uid: number, isOpen: () => boolean): Holder | null {
    const { procfs } = this;
    const pids = procfs.pids();
    const last = procfs.lastPid();
    // Pids wrap round, so those above the last one given out are the oldest.
    pids.sort((a, b) => Number(a > last) - Number(b > last) || b - a);
    this.workLeft -= pids.length / 4;
    const own: number[] = [];
    const others: number[] = [];
    return (
      this.first(pids, (pid) => {
        const isOwn = procfs.uid(pid) === uid;
        this.workLeft--;
        (isOwn ? own : others).push(pid);
        return isOwn ? this.glance(pid) : null;
      }) ??
      (isOpen() ? this.first([...own, ...others], (pid) => this.walk(pid)) : null) ??
      // A thread can have descriptors of its own, and has the only ones left once the main thread has ended.
      (isOpen() ? this.first(own, (pid) => this.amongThreads(pid)) : null)
    );
  }

  private amongThreads(pid: number): Holder | null {
    this.workLeft -= WORK_PER_PROCESS;
    const count = this.procfs.descriptorCount(pid);
    return this.first(this.procfs.threads(pid), (thread) => {
      this.workLeft--;
      return thread === pid || this.procfs.descriptorCount(thread) === count ? null : this.walk(thread);
    });
  }

  /** With n descriptors open, the newest is at most number n - 1, and is just that unless it filled a gap. */
  private glance(pid: number): Holder | null {
    this.workLeft -= WORK_PER_PROCESS;
    const count = this.procfs.descriptorCount(pid);
    for (let fd = count - 1; fd >= Math.max(0, count - GLANCE); fd--) {
      const holder = this.probe(pid, fd);
      if (holder) return holder;
    }
    return null;
  }

  /** Tries every descriptor, the nearest to `around` first. */
  private walk(pid: number, around: number = 2 ** 31): Holder | null {
    const descriptors = this.procfs.descriptors(pid).sort((a, b) => Math.abs(a - around) - Math.abs(b - around));
    this.workLeft -= WORK_PER_PROCESS + descriptors.length / 4;
    return this.first(descriptors, (fd) => this.probe(pid, fd));
  }

  private probe(pid: number, fd: number): Holder | null {
    this.workLeft--;
    const inode = this.procfs.socketAt(pid, fd);
    if (inode === this.inode) return { pid, fd };
    if (inode !== 0) {
      if (this.sightings.size >= MAX_SIGHTINGS) this.sightings.clear();
      this.sightings.set(inode, { pid, fd });
    }
    return null;
  }

  private first<Place>(places: readonly Place[], look: (place: Place) => Holder | null): Holder | null {
    for (const place of places) {
      if (this.workLeft <= 0) break;
      const holder = look(place);
      if (holder) return holder;
    }
    return null;
  }
}
