import { Backoff } from '../backoff.ts';
import { watchReadable } from '../event-loop.ts';
import { READABLE, WRITABLE, type ReadyHandler } from '../io.ts';
import type { Poller } from '../kernel.ts';
import { checked, type Libc } from '../libc.ts';

const EPOLL_CLOEXEC = 0x80000;
const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLL_CTL_MOD = 3;
const EPOLLIN = 0x1;
const EPOLLOUT = 0x4;
const EPOLLERR = 0x8;
const EPOLLHUP = 0x10;

// struct epoll_event in 32-bit words. Only x86-64 packs it.
export const EVENT_WORDS = process.arch === 'x64' ? 3 : 4;
const DATA_WORD = EVENT_WORDS - 2;
const MAX_EVENTS = 128;

/** The shortest that epoll_wait can wait. */
const WAIT_MS = 1;
/** How often timers and Node's own sockets get their turn, at least, while events keep coming. */
const MAX_STAY_MS = 0.5;
/** About what it costs to sleep and be woken. */
const SPIN_MS = 0.08;
/** A transfer of this size is part of a stream, where a spin would add to the cost of each byte and gain nothing. */
const BULK_BYTES = 1024;
/** Between a stream's packets come its small acknowledgments. */
const WAITS_AFTER_BULK = 16;

/**
 * One epoll set, nested in Node's event loop. A handle per socket would cost a native object and several system calls
 * for each change of interest.
 */
export class EpollPoller implements Poller {
  private readonly libc: Libc;
  private readonly control: (set: number, operation: number, fd: number, event: Int32Array) => number;
  private readonly wait: (set: number, events: Int32Array, capacity: number, timeout: number) => number;
  private readonly set: number;
  private readonly handlers = new Map<number, ReadyHandler>();
  private readonly change = new Int32Array(EVENT_WORDS);
  private readonly events = new Int32Array(EVENT_WORDS * MAX_EVENTS);
  /** Descriptors forgotten while a batch is dispatched: their numbers may already belong to other sockets. */
  private readonly forgotten = new Set<number>();
  private readonly stays = new Backoff();
  private readonly spins = new Backoff();
  private waitsWithoutSpin = 0;
  private leaveEventLoop: (() => void) | null = null;

  constructor(libc: Libc) {
    this.libc = libc;
    this.control = libc.bind('int epoll_ctl(int, int, int, void *)');
    this.wait = libc.bind('int epoll_wait(int, void *, int, int)');
    this.set = this.check(libc.bind<(flags: number) => number>('int epoll_create1(int)')(EPOLL_CLOEXEC));
  }

  watch(fd: number, interest: number, onReady: ReadyHandler): void {
    const operation = interest === 0 ? EPOLL_CTL_DEL : this.handlers.has(fd) ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
    this.change[0] = (interest & READABLE ? EPOLLIN : 0) | (interest & WRITABLE ? EPOLLOUT : 0);
    this.change[DATA_WORD] = fd;
    this.check(this.control(this.set, operation, fd, this.change));
    if (interest === 0) this.forget(fd);
    else {
      this.handlers.set(fd, onReady);
      this.leaveEventLoop ??= watchReadable(this.set, () => this.onWake());
    }
  }

  noteTransfer(bytes: number): void {
    if (bytes >= BULK_BYTES) this.waitsWithoutSpin = WAITS_AFTER_BULK;
  }

  private forget(fd: number): void {
    this.handlers.delete(fd);
    this.forgotten.add(fd);
    if (this.handlers.size > 0) return;
    this.leaveEventLoop?.();
    this.leaveEventLoop = null;
  }

  private onWake(): void {
    this.dispatch(0);
    if (this.stays.isDue()) void this.stay();
  }

  /**
   * While events follow each other closely, waits for the next one here: a turn of Node's loop costs about as much as
   * relaying a packet. A wait in vain may have held up that loop's own work, so each makes the next try rarer.
   */
  private async stay(): Promise<void> {
    const until = performance.now() + MAX_STAY_MS;
    do {
      // Lets the continuation of a dial run, which the next event may depend on.
      await undefined;
      if (!this.spin() && this.dispatch(WAIT_MS) <= 0) return this.stays.failed();
    } while (performance.now() < until);
    this.stays.succeeded();
  }

  /** While small messages are answered at once, looks for the next without sleeping. True if one came. */
  private spin(): boolean {
    if (this.waitsWithoutSpin > 0) this.waitsWithoutSpin--;
    if (this.waitsWithoutSpin > 0 || !this.spins.isDue()) return false;
    const until = performance.now() + SPIN_MS;
    while (this.dispatch(0) <= 0) {
      if (performance.now() <= until) continue;
      this.spins.failed();
      return false;
    }
    this.spins.succeeded();
    return true;
  }

  private dispatch(timeoutMs: number): number {
    const count = this.wait(this.set, this.events, MAX_EVENTS, timeoutMs);
    if (this.forgotten.size > 0) this.forgotten.clear();
    for (let word = 0; word < count * EVENT_WORDS; word += EVENT_WORDS) {
      const flags = this.events[word]!;
      const fd = this.events[word + DATA_WORD]!;
      if (this.forgotten.has(fd)) continue;
      const failed = flags & (EPOLLERR | EPOLLHUP);
      const readable = failed || flags & EPOLLIN ? READABLE : 0;
      const writable = failed || flags & EPOLLOUT ? WRITABLE : 0;
      this.handlers.get(fd)?.(readable | writable);
    }
    return count;
  }

  private check(result: number): number {
    return checked(this.libc, 'epoll', result);
  }
}
