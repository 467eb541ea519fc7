// linux/netlink.h

import { Descriptor } from '../descriptor.ts';
import { WOULD_BLOCK } from '../io.ts';
import type { Kernel } from '../kernel.ts';
import { SystemError } from '../system-error.ts';
import { AF_NETLINK, O_CLOEXEC, O_NONBLOCK } from './kernel.ts';

export const NETLINK_ROUTE = 0;
export const NETLINK_SOCK_DIAG = 4;
export const NETLINK_NETFILTER = 12;
export const NLM_F_ACK = 4;
export const NLM_F_DUMP = 0x300;
export const HEADER_BYTES = 16;

const SOCK_RAW = 3;
const NLM_F_REQUEST = 1;
const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
const NLA_F_NESTED = 0x8000;
const NLA_TYPE_MASK = 0x3fff;
const SO_RCVBUF = 8;
const SO_RCVBUFFORCE = 33;
const SOL_NETLINK = 270;
const NETLINK_ADD_MEMBERSHIP = 1;
const NETLINK_DROP_MEMBERSHIP = 2;
const SOCKADDR_NL_BYTES = 12;
/** The most that the kernel puts in one datagram of a dump. */
const RECEIVE_BYTES = 32_768;

const aligned = (length: number): number => (length + 3) & ~3;

/** Builds one or more messages in a buffer that it uses again. */
export class MessageWriter {
  private readonly buffer: Buffer;
  private length = 0;
  private start = 0;

  constructor(capacity = 1024) {
    this.buffer = Buffer.alloc(capacity);
  }

  /** `header` is the protocol's own, which follows netlink's. */
  message(type: number, flags: number, header: ArrayLike<number>): this {
    const { buffer } = this;
    this.start = this.reserve(HEADER_BYTES + header.length);
    buffer.writeUInt16LE(type, this.start + 4);
    buffer.writeUInt16LE(flags | NLM_F_REQUEST, this.start + 6);
    buffer.set(header, this.start + HEADER_BYTES);
    return this.measure();
  }

  bytes(type: number, bytes: ArrayLike<number>): this {
    this.buffer.set(bytes, this.attribute(type, bytes.length));
    return this;
  }

  text(type: number, text: string): this {
    this.buffer.write(text, this.attribute(type, text.length + 1), 'latin1');
    return this;
  }

  uint16BE(type: number, value: number): this {
    this.buffer.writeUInt16BE(value, this.attribute(type, 2));
    return this;
  }

  uint32BE(type: number, ...values: number[]): this {
    const at = this.attribute(type, 4 * values.length);
    values.forEach((value, index) => this.buffer.writeUInt32BE(value >>> 0, at + 4 * index));
    return this;
  }

  nest(type: number, fill: () => void): this {
    const at = this.attribute(type | NLA_F_NESTED, 0) - 4;
    fill();
    this.buffer.writeUInt16LE(this.length - at, at);
    return this;
  }

  /** What has been written, valid until the next message is begun. */
  take(): Buffer {
    const written = this.buffer.subarray(0, this.length);
    this.length = 0;
    return written;
  }

  private attribute(type: number, length: number): number {
    const at = this.reserve(4 + length);
    this.buffer.writeUInt16LE(4 + length, at);
    this.buffer.writeUInt16LE(type, at + 2);
    this.measure();
    return at + 4;
  }

  private reserve(length: number): number {
    const at = this.length;
    this.length += aligned(length);
    for (let index = at; index < this.length; index++) this.buffer[index] = 0;
    return at;
  }

  private measure(): this {
    this.buffer.writeUInt32LE(this.length - this.start, this.start);
    return this;
  }
}

/** A run of attributes inside a received message. */
export class Attributes {
  readonly buffer: Buffer;
  readonly start: number;
  readonly end: number;

  constructor(buffer: Buffer, start: number, end: number) {
    this.buffer = buffer;
    this.start = start;
    this.end = end;
  }

  /** Where the attribute's value starts in the buffer, or 0 if there is none. */
  find(type: number): number {
    const { buffer, end } = this;
    for (let at = this.start; at + 4 <= end; at += aligned(Math.max(buffer.readUInt16LE(at), 4))) {
      if ((buffer.readUInt16LE(at + 2) & NLA_TYPE_MASK) === type) return at + 4;
    }
    return 0;
  }

  nested(type: number): Attributes | undefined {
    const at = this.find(type);
    return at === 0 ? undefined : new Attributes(this.buffer, at, this.endOf(at));
  }

  bytes(type: number): Buffer | undefined {
    const at = this.find(type);
    return at === 0 ? undefined : this.buffer.subarray(at, this.endOf(at));
  }

  /** A big-endian number of 1 to 8 bytes. */
  number(type: number): number | undefined {
    const at = this.find(type);
    if (at === 0) return undefined;
    let value = 0;
    for (let index = at, end = this.endOf(at); index < end; index++) value = value * 256 + this.buffer[index]!;
    return value;
  }

  private endOf(value: number): number {
    return value - 4 + this.buffer.readUInt16LE(value - 4);
  }
}

/** The messages that it gives are valid until it next receives. */
export class NetlinkSocket extends Descriptor {
  private readonly buffer = Buffer.allocUnsafeSlow(RECEIVE_BYTES);

  static open(kernel: Kernel, protocol: number): NetlinkSocket {
    const { libc } = kernel;
    const fd = kernel.check('socket', libc.socket(AF_NETLINK, SOCK_RAW | O_NONBLOCK | O_CLOEXEC, protocol));
    const address = Buffer.alloc(SOCKADDR_NL_BYTES);
    address.writeUInt16LE(AF_NETLINK);
    // A socket without a port of its own would count as the sender of the kernel's announcements, and get none.
    libc.bind<(fd: number, to: Buffer, length: number) => number>('int bind(int, void *, unsigned int)')(
      fd,
      address,
      address.length,
    );
    return new NetlinkSocket(kernel, fd);
  }

  /** Inside a user namespace the kernel grants no more than `net.core.rmem_max`. */
  enlarge(bytes: number): void {
    try {
      this.kernel.setOption(this.fd, this.kernel.abi.SOL_SOCKET, SO_RCVBUFFORCE, bytes);
    } catch {
      this.kernel.setOption(this.fd, this.kernel.abi.SOL_SOCKET, SO_RCVBUF, bytes);
    }
  }

  subscribe(groups: readonly number[], isWanted = true): void {
    const option = isWanted ? NETLINK_ADD_MEMBERSHIP : NETLINK_DROP_MEMBERSHIP;
    for (const group of groups) this.kernel.setOption(this.fd, SOL_NETLINK, option, group);
  }

  /** Null when nothing is waiting. Throws ENOBUFS once after announcements were lost. */
  receive(): Buffer | null {
    const length = this.read(this.buffer);
    return length === WOULD_BLOCK ? null : this.buffer.subarray(0, length);
  }

  /** For a request with one answer, which the kernel queues before `write` returns. Null if it answers with an error. */
  ask(request: Uint8Array): Buffer | null {
    this.write(request);
    const answer = this.receive();
    return answer && errnoOf(answer) === 0 ? answer : null;
  }

  /** Sends requests, and throws the first error among their answers. */
  demand(requests: Uint8Array): void {
    this.write(requests);
    let errno = 0;
    for (let answer = this.receive(); answer; answer = this.receive()) errno ||= errnoOf(answer);
    if (errno !== 0) throw new SystemError('netlink', this.kernel.errorName(errno));
  }

  dump(request: Uint8Array, take: (message: Buffer) => void): void {
    this.write(request);
    for (let part = this.receive(); part; part = this.receive()) {
      for (let at = 0; at < part.length; at += aligned(part.readUInt32LE(at))) {
        const message = part.subarray(at, at + part.readUInt32LE(at));
        if (typeOf(message) > NLMSG_DONE) take(message);
      }
    }
  }
}

export function typeOf(message: Buffer): number {
  return message.readUInt16LE(4);
}

function errnoOf(message: Buffer): number {
  return typeOf(message) === NLMSG_ERROR ? -message.readInt32LE(HEADER_BYTES) : 0;
}

/** What follows a header of `headerBytes` in a message. */
export function attributesOf(message: Buffer, headerBytes: number): Attributes {
  return new Attributes(message, HEADER_BYTES + headerBytes, message.length);
}

/** struct nfgenmsg, the header of every netfilter message. */
export function netfilterHeader(family: number, resource = 0): number[] {
  return [family, 0, resource >> 8, resource & 0xff];
}

export const NETFILTER_HEADER_BYTES = 4;
