import { addressBytes, isIPv6Address, type Endpoint, type Transport } from '../../address.ts';
import type { Libc } from '../../os/libc.ts';
import { AF_INET } from '../../os/sockaddr.ts';
import { SOCK_DGRAM } from '../../os/sockets.ts';
import { AF_INET6, AF_NETLINK, O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';

// linux/netlink.h, linux/sock_diag.h, linux/inet_diag.h
const NETLINK_SOCK_DIAG = 4;
const SOCK_DIAG_BY_FAMILY = 20;
const NLM_F_REQUEST = 1;
const PROTOCOL = { tcp: 6, udp: 17 };
const TCP_LISTEN = 10;

/** struct nlmsghdr, followed by struct inet_diag_req_v2 or struct inet_diag_msg. */
const HEADER = { length: 0, type: 4, flags: 6, sequence: 8 };
const REQUEST = { family: 16, protocol: 17, states: 20, ports: 24, source: 28, destination: 44, cookie: 64, size: 72 };
const REPLY = { state: 17, uid: 80, inode: 84, size: 88 };

export interface SocketIdentity {
  readonly uid: number;
  /** 0 once no process holds the socket. */
  readonly inode: number;
}

/** A netlink descriptor that sees the sockets of the caller's network namespace, or -1. */
export function openSockDiag(libc: Libc): number {
  return libc.socket(AF_NETLINK, SOCK_DGRAM | O_NONBLOCK | O_CLOEXEC, NETLINK_SOCK_DIAG);
}

/** Asks the kernel for one socket by its addresses: a hash lookup, however many sockets there are. */
export class SockDiag {
  private readonly libc: Libc;
  private readonly open: () => number;
  private readonly request = Buffer.alloc(REQUEST.size);
  private readonly reply = Buffer.alloc(1024);
  private fd = -1;
  private sequence = 0;

  /** `open` gives the netlink descriptor when it is first needed, and so chooses the network namespace. */
  constructor(libc: Libc, open: () => number) {
    this.libc = libc;
    this.open = open;
    this.request.writeUInt32LE(REQUEST.size, HEADER.length);
    this.request.writeUInt16LE(SOCK_DIAG_BY_FAMILY, HEADER.type);
    this.request.writeUInt16LE(NLM_F_REQUEST, HEADER.flags);
    this.request.fill(0xff, REQUEST.states, REQUEST.ports).fill(0xff, REQUEST.cookie);
  }

  /** An IPv4 query also finds an IPv6 socket that uses v4-mapped addresses, and a UDP query an unconnected socket. */
  find(transport: Transport, source: Endpoint, destination: Endpoint): SocketIdentity | null {
    // udp_diag takes the addresses as those of a packet on its way to the socket.
    if (transport === 'udp') return this.lookUp(transport, destination, source);
    const socket = this.lookUp(transport, source, destination);
    // For want of the connection, the kernel offers a listener on the same port.
    return this.reply[REPLY.state] === TCP_LISTEN ? null : socket;
  }

  /** The socket that would accept a TCP connection to this endpoint, be it bound to the address or to all. */
  listener(endpoint: Endpoint): SocketIdentity | null {
    return this.lookUp('tcp', endpoint, { address: endpoint.address, port: 0 });
  }

  close(): void {
    if (this.fd >= 0) this.libc.close(this.fd);
    this.fd = -1;
  }

  private lookUp(transport: Transport, first: Endpoint, second: Endpoint): SocketIdentity | null {
    const { request, reply } = this;
    request[REQUEST.family] = isIPv6Address(first.address) ? AF_INET6 : AF_INET;
    request[REQUEST.protocol] = PROTOCOL[transport];
    request.writeUInt16BE(first.port, REQUEST.ports);
    request.writeUInt16BE(second.port, REQUEST.ports + 2);
    request.set(addressBytes(first.address), REQUEST.source);
    request.set(addressBytes(second.address), REQUEST.destination);
    if (this.exchange() < REPLY.size || reply.readUInt16LE(HEADER.type) !== SOCK_DIAG_BY_FAMILY) return null;
    return { uid: reply.readUInt32LE(REPLY.uid), inode: reply.readUInt32LE(REPLY.inode) };
  }

  /** Gives the reply's length, or -1. The kernel queues the reply before `write` returns. */
  private exchange(): number {
    const { libc, request, reply } = this;
    if (this.fd < 0) this.fd = this.open();
    this.sequence = (this.sequence + 1) >>> 0;
    request.writeUInt32LE(this.sequence, HEADER.sequence);
    if (libc.write(this.fd, request, request.length) < 0) return -1;
    for (;;) {
      const length = libc.read(this.fd, reply, reply.length);
      if (length <= 0 || reply.readUInt32LE(HEADER.sequence) === this.sequence) return length;
    }
  }
}
