import type { ReadyHandler } from './io.ts';
import type { Libc } from './libc.ts';
import { SystemError } from './system-error.ts';

/** The numbers and layouts in which the platforms' socket calls differ. */
export interface Abi {
  readonly AF_INET6: number;
  readonly SOL_SOCKET: number;
  readonly SO_ERROR: number;
  readonly SO_KEEPALIVE: number;
  readonly SO_LINGER: number;
  /** Where it is missing, the socket's maker binds it to an endpoint's device. */
  readonly SO_BINDTOIFINDEX?: number;
  /** How the send queue's length is asked for: Linux's SIOCOUTQ, or macOS's SO_NWRITE. */
  readonly sendQueue: { readonly ioctl: number } | { readonly option: number };
  readonly TCP_NOTSENT_LOWAT: number;
  /** Linux refuses a write past that mark. Darwin takes it, and only withholds readiness. */
  readonly writesPassLowWater: boolean;
  readonly UDP_SEGMENT?: number;
  readonly RLIMIT_NOFILE: number;
  /** BSD's sockaddr starts with a length byte and a family byte, Linux's with a 16-bit family. */
  readonly sockaddrHasLength: boolean;
  /** Errno numbers by name. */
  readonly errno: Readonly<Record<string, number>>;
}

export interface Poller {
  /** Sets what `fd` is watched for, level-triggered. An interest of 0 forgets it, and must precede its close. */
  watch(fd: number, interest: number, onReady: ReadyHandler): void;
  /** Is told the size of each read and write, for choosing how to wait. */
  noteTransfer?(bytes: number): void;
}

/** What the code shared by the platforms needs of one kernel. */
export class Kernel {
  readonly libc: Libc;
  readonly abi: Abi;
  readonly poller: Poller;
  private readonly errnoNames: Map<number, string>;

  constructor(libc: Libc, abi: Abi, poller: Poller) {
    this.libc = libc;
    this.abi = abi;
    this.poller = poller;
    // Reversed, so that the first of two names for one number wins: EAGAIN over EWOULDBLOCK.
    this.errnoNames = new Map(
      Object.entries(abi.errno)
        .map(([name, number]): [number, string] => [number, name])
        .reverse(),
    );
  }

  errorName(errno: number = this.libc.errno()): string {
    return this.errnoNames.get(errno) ?? `error ${errno}`;
  }

  /** Passes a call's result through, or throws its errno. */
  check(call: string, result: number): number {
    if (result < 0) throw new SystemError(call, this.errorName());
    return result;
  }

  setOption(fd: number, level: number, name: number, ...values: number[]): void {
    const value = Buffer.allocUnsafe(values.length * 4);
    values.forEach((each, index) => value.writeInt32LE(each, index * 4));
    this.check('setsockopt', this.libc.setsockopt(fd, level, name, value, value.length));
  }
}
