import { watchReadable } from '../event-loop.ts';
import { READABLE, WRITABLE, type ReadyHandler } from '../io.ts';
import type { Poller } from '../kernel.ts';
import type { Libc } from '../libc.ts';

// sys/event.h
const KEVENT = { ident: 0, filter: 8, flags: 10, size: 32 };
const EVFILT_READ = -1;
const EVFILT_WRITE = -2;
const EV_ADD = 1;
const EV_DELETE = 2;
const FILTERS = [
  [READABLE, EVFILT_READ],
  [WRITABLE, EVFILT_WRITE],
] as const;
const MAX_EVENTS = 128;
const NO_WAIT = new Uint8Array(16);

type Kevent = (
  queue: number,
  changes: Uint8Array | null,
  changeCount: number,
  events: Uint8Array | null,
  capacity: number,
  timeout: Uint8Array,
) => number;

/** One kqueue, nested in Node's event loop. A failed socket is ready for whichever filters watch it. */
export class KqueuePoller implements Poller {
  private readonly create: () => number;
  private readonly kevent: Kevent;
  private readonly check: (result: number) => number;
  private queue: number | undefined;
  private readonly watched = new Map<number, { interest: number; onReady: ReadyHandler }>();
  private readonly changes = Buffer.alloc(KEVENT.size * FILTERS.length);
  private readonly events = Buffer.alloc(KEVENT.size * MAX_EVENTS);
  /** Descriptors forgotten while a batch is dispatched: their numbers may already belong to other sockets. */
  private readonly forgotten = new Set<number>();
  private leaveEventLoop: (() => void) | null = null;

  /** `check` throws the errno of a negative result. */
  constructor(libc: Libc, check: (result: number) => number) {
    this.create = libc.bind('int kqueue()');
    this.kevent = libc.bind('int kevent(int, const void *, int, void *, int, const void *)');
    this.check = check;
  }

  watch(fd: number, interest: number, onReady: ReadyHandler): void {
    // No child inherits a kqueue, so it needs no FD_CLOEXEC.
    const queue = (this.queue ??= this.check(this.create()));
    const changed = interest ^ (this.watched.get(fd)?.interest ?? 0);
    let count = 0;
    for (const [event, filter] of FILTERS) {
      if (!(changed & event)) continue;
      const at = count++ * KEVENT.size;
      this.changes.writeUInt32LE(fd, at + KEVENT.ident);
      this.changes.writeInt16LE(filter, at + KEVENT.filter);
      this.changes.writeUInt16LE(interest & event ? EV_ADD : EV_DELETE, at + KEVENT.flags);
    }
    const result = this.kevent(queue, this.changes, count, null, 0, NO_WAIT);
    // A close follows, which removes whatever filter is left.
    if (interest === 0) return this.forget(fd);
    this.check(result);
    this.watched.set(fd, { interest, onReady });
    this.leaveEventLoop ??= watchReadable(queue, () => this.dispatch(queue));
  }

  private forget(fd: number): void {
    this.watched.delete(fd);
    this.forgotten.add(fd);
    if (this.watched.size > 0) return;
    this.leaveEventLoop?.();
    this.leaveEventLoop = null;
  }

  private dispatch(queue: number): void {
    const count = this.kevent(queue, null, 0, this.events, MAX_EVENTS, NO_WAIT);
    if (this.forgotten.size > 0) this.forgotten.clear();
    for (let at = 0; at < count * KEVENT.size; at += KEVENT.size) {
      const fd = this.events.readUInt32LE(at + KEVENT.ident);
      if (this.forgotten.has(fd)) continue;
      this.watched.get(fd)?.onReady(this.events.readInt16LE(at + KEVENT.filter) === EVFILT_READ ? READABLE : WRITABLE);
    }
  }
}
