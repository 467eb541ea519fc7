import { addressBytes, isIPv6Address, type Endpoint, type Transport } from '../../address.ts';
import type { Libc } from '../../os/libc.ts';
import { AF_INET } from '../../os/sockaddr.ts';
import { SOCK_DGRAM } from '../../os/sockets.ts';
import { AF_INET6, AF_NETLINK, O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';
import { Attributes, NETLINK_SOCK_DIAG, NLM_F_ACK } from '../../os/linux/netlink.ts';

// linux/netlink.h, linux/sock_diag.h, linux/inet_diag.h
const SOCK_DIAG_BY_FAMILY = 20;
const SOCK_DESTROY = 21;
const INET_DIAG_INFO = 2;
const NLM_F_REQUEST = 1;
const PROTOCOL = { tcp: 6, udp: 17 };
const TCP_LISTEN = 10;

/** struct nlmsghdr, followed by struct inet_diag_req_v2 or struct inet_diag_msg. */
const HEADER = { length: 0, type: 4, flags: 6, sequence: 8 };
const REQUEST = {
  family: 16,
  protocol: 17,
  extensions: 18,
  states: 20,
  ports: 24,
  source: 28,
  destination: 44,
  device: 60,
  cookie: 64,
  size: 72,
};
const REPLY = { errno: 16, state: 17, device: 56, cookie: 60, uid: 80, inode: 84, size: 88 };
/** struct tcp_info */
const INFO = { state: 0, acknowledged: 120, received: 128, sent: 200, resent: 208 };
const TCP_ESTABLISHED = 1;

export interface SocketIdentity {
  readonly uid: number;
  /** 0 once no process holds the socket. */
  readonly inode: number;
}

export interface FoundSocket extends SocketIdentity {
  /** No other socket ever has it. */
  readonly cookie: number;
  readonly isBoundToInterface: boolean;
  readonly isConnected: boolean;
}

export interface TcpCounts {
  /** As in linux/tcp_states.h. */
  readonly state: number;
  readonly hasConnected: boolean;
  readonly sent: number;
  /** The peer's FIN counts as one. */
  readonly received: number;
}

const readUInt64 = (buffer: Buffer, at: number): number =>
  buffer.readUInt32LE(at) + buffer.readUInt32LE(at + 4) * 2 ** 32;

/** Of a reply, or of the announcement that a socket is gone. */
export const cookieIn = (message: Buffer): number => readUInt64(message, REPLY.cookie);

/** Null for a UDP socket, and for what stays of a TCP socket in TIME-WAIT. */
export function countsIn(message: Buffer): TcpCounts | null {
  const at = new Attributes(message, REPLY.size, message.readUInt32LE(HEADER.length)).find(INET_DIAG_INFO);
  if (at === 0 || message.readUInt16LE(at - 4) < 4 + INFO.resent + 8) return null;
  return {
    state: message[at + INFO.state]!,
    hasConnected: readUInt64(message, at + INFO.acknowledged) > 0,
    sent: readUInt64(message, at + INFO.sent) - readUInt64(message, at + INFO.resent),
    received: readUInt64(message, at + INFO.received),
  };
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
    this.request.fill(0xff, REQUEST.states, REQUEST.ports).fill(0xff, REQUEST.cookie);
  }

  /**
   * An IPv4 query also finds an IPv6 socket that uses v4-mapped addresses, and a UDP query an unconnected socket. One that
   * is bound to an interface is found only with that interface's index as `device`.
   */
  find(transport: Transport, source: Endpoint, destination: Endpoint, device = 0): FoundSocket | null {
    // udp_diag takes the addresses as those of a packet on its way to the socket.
    if (transport === 'udp') return this.lookUp(transport, destination, source, device);
    const socket = this.lookUp(transport, source, destination, device);
    // For want of the connection, the kernel offers a listener on the same port.
    return this.reply[REPLY.state] === TCP_LISTEN ? null : socket;
  }

  /** Null unless the TCP socket with this cookie still has these ends. */
  counts(source: Endpoint, destination: Endpoint, device: number, cookie: number): TcpCounts | null {
    const socket = this.lookUp('tcp', source, destination, device, 1 << (INET_DIAG_INFO - 1));
    return socket?.cookie === cookie ? countsIn(this.reply) : null;
  }

  /** Fails the socket with ECONNABORTED, and resets its peer. False if it is gone, or the kernel cannot do that. */
  destroy(transport: Transport, source: Endpoint, destination: Endpoint, device = 0): boolean {
    this.address(transport, source, destination, device);
    return this.exchange(SOCK_DESTROY, NLM_F_ACK) > 0 && this.reply.readInt32LE(REPLY.errno) === 0;
  }

  /** The socket that would accept a TCP connection to this endpoint, be it bound to the address or to all. */
  listener(endpoint: Endpoint): SocketIdentity | null {
    return this.lookUp('tcp', endpoint, { address: endpoint.address, port: 0 }, 0);
  }

  close(): void {
    if (this.fd >= 0) this.libc.close(this.fd);
    this.fd = -1;
  }

  private lookUp(
    transport: Transport,
    first: Endpoint,
    second: Endpoint,
    device: number,
    extensions = 0,
  ): FoundSocket | null {
    const { reply } = this;
    this.address(transport, first, second, device);
    this.request[REQUEST.extensions] = extensions;
    const length = this.exchange(SOCK_DIAG_BY_FAMILY, 0);
    if (length < REPLY.size || reply.readUInt16LE(HEADER.type) !== SOCK_DIAG_BY_FAMILY) return null;
    return {
      uid: reply.readUInt32LE(REPLY.uid),
      inode: reply.readUInt32LE(REPLY.inode),
      cookie: cookieIn(reply),
      isBoundToInterface: reply.readUInt32LE(REPLY.device) !== 0,
      isConnected: reply[REPLY.state] === TCP_ESTABLISHED,
    };
  }

  private address(transport: Transport, first: Endpoint, second: Endpoint, device: number): void {
    const { request } = this;
    request[REQUEST.family] = isIPv6Address(first.address) ? AF_INET6 : AF_INET;
    request[REQUEST.protocol] = PROTOCOL[transport];
    request.writeUInt16BE(first.port, REQUEST.ports);
    request.writeUInt16BE(second.port, REQUEST.ports + 2);
    request.set(addressBytes(first.address), REQUEST.source);
    request.set(addressBytes(second.address), REQUEST.destination);
    request.writeUInt32LE(device, REQUEST.device);
  }

  /** Gives the reply's length, or -1. The kernel queues the reply before `write` returns. */
  private exchange(type: number, flags: number): number {
    const { libc, request, reply } = this;
    if (this.fd < 0) this.fd = this.open();
    this.sequence = (this.sequence + 1) >>> 0;
    request.writeUInt16LE(type, HEADER.type);
    request.writeUInt16LE(flags | NLM_F_REQUEST, HEADER.flags);
    request.writeUInt32LE(this.sequence, HEADER.sequence);
    if (libc.write(this.fd, request, request.length) < 0) return -1;
    for (;;) {
      const length = libc.read(this.fd, reply, reply.length);
      if (length <= 0 || reply.readUInt32LE(HEADER.sequence) === this.sequence) return length;
    }
  }
}
