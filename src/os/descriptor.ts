import { WOULD_BLOCK, type IoVector, type ReadyHandler, type Watchable } from './io.ts';
import type { Kernel } from './kernel.ts';
import { SystemError } from './system-error.ts';

const CLOSED = -1;

/** An open, non-blocking file descriptor. Once closed, its calls fail with EBADF and never reach a reused number. */
export class Descriptor implements Watchable {
  fd: number;
  protected readonly kernel: Kernel;
  private interest = 0;
  private onReady: ReadyHandler | null = null;
  private readonly dispatch: ReadyHandler = (events) => {
    if (events & this.interest) this.announce(events & this.interest);
  };

  constructor(kernel: Kernel, fd: number) {
    this.kernel = kernel;
    this.fd = fd;
  }

  get closed(): boolean {
    return this.fd === CLOSED;
  }

  read(into: Uint8Array): number {
    return this.transferred('read', this.kernel.libc.read(this.fd, into, into.length));
  }

  write(bytes: Uint8Array): number {
    return this.transferred('write', this.kernel.libc.write(this.fd, bytes, bytes.length));
  }

  readVector(into: IoVector): number {
    return this.transferred('read', this.kernel.libc.readv(this.fd, into.address, into.count));
  }

  writeVector(from: IoVector): number {
    return this.transferred('write', this.kernel.libc.writev(this.fd, from.address, from.count));
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.onReady = onReady;
    this.setInterest(interest);
  }

  detach(): number {
    const fd = this.fd;
    this.setInterest(0);
    this.onReady = null;
    this.fd = CLOSED;
    return fd;
  }

  close(): void {
    if (!this.closed) this.kernel.libc.close(this.detach());
  }

  protected announce(events: number): void {
    this.onReady?.(events);
  }

  protected transferred(call: string, result: number): number {
    this.kernel.poller.noteTransfer?.(result);
    if (result >= 0) return result;
    const name = this.kernel.errorName();
    if (name === 'EAGAIN' || name === 'EINTR') return WOULD_BLOCK;
    throw new SystemError(call, name);
  }

  private setInterest(interest: number): void {
    if (interest === this.interest || this.closed) return;
    this.kernel.poller.watch(this.fd, interest, this.dispatch);
    this.interest = interest;
  }
}
