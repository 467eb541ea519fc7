import type { Transport } from '../../../address.ts';
import { codeOf } from '../../../errors.ts';
import { READABLE } from '../../../os/io.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { NETLINK_SOCK_DIAG, NetlinkSocket } from '../../../os/linux/netlink.ts';

/** linux/sock_diag.h: for IPv4 and IPv6 sockets. */
const GROUPS = { tcp: [1, 3], udp: [2, 4] };
const BUFFER_BYTES = 8 << 20;
const MESSAGES_AT_ONCE = 256;

export interface ClosingListener {
  /** `message` is sock_diag's, and is valid during the call. */
  socketClosed(message: Buffer): void;
  closingsLost(): void;
}

/** The kernel's announcements that a socket is gone. They cost every socket on the host, so they are off when idle. */
export class Closings {
  private readonly socket: NetlinkSocket;
  private readonly listener: ClosingListener;
  private readonly isOn = { tcp: false, udp: false };

  constructor(kernel: Kernel, listener: ClosingListener) {
    this.listener = listener;
    this.socket = NetlinkSocket.open(kernel, NETLINK_SOCK_DIAG);
    this.socket.enlarge(BUFFER_BYTES);
    this.socket.watch(READABLE, () => this.drain());
  }

  listen(transport: Transport, isWanted: boolean): void {
    if (this.isOn[transport] === isWanted) return;
    this.socket.subscribe(GROUPS[transport], isWanted);
    this.isOn[transport] = isWanted;
  }

  drain(): void {
    try {
      for (let count = 0; count < MESSAGES_AT_ONCE; count++) {
        const message = this.socket.receive();
        if (!message) return;
        this.listener.socketClosed(message);
      }
    } catch (error) {
      if (codeOf(error) !== 'ENOBUFS') throw error;
      this.listener.closingsLost();
    }
  }

  close(): void {
    this.socket.close();
  }
}
