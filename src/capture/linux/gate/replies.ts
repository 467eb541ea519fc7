// A socket that is bound to an interface takes nothing from the device. It does take what comes over loopback for that
// interface's address, so its DNS queries are answered that way.

import { addressBytes, isIPv6Address } from '../../../address.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { O_CLOEXEC, O_NONBLOCK } from '../../../os/linux/kernel.ts';
import { encodeSockaddr, familyOf } from '../../../os/sockaddr.ts';
import { IPPROTO_UDP } from '../../../os/sockets.ts';
import type { Ends } from '../../gate.ts';
import { markAsOwn } from '../sockets.ts';

const SOCK_RAW = 3;
const IPPROTO_RAW = 255;
const HOP_LIMIT = 64;
const UDP_HEADER_BYTES = 8;
const SCOPE_IN_SOCKADDR = 24;

/** RFC 768, and RFC 8200 §8.1: both pseudo-headers add up to the addresses, the protocol and the length. */
function udpChecksum(addresses: Buffer, datagram: Buffer): number {
  const words = Buffer.concat([addresses, datagram, Buffer.alloc(datagram.length % 2)]);
  let sum = IPPROTO_UDP + datagram.length;
  for (let at = 0; at < words.length; at += 2) sum += words.readUInt16BE(at);
  return 0xffff - (sum % 0xffff);
}

/** The kernel fills in the length and checksum of an IPv4 header. */
function packetBack({ source, destination }: Ends, payload: Uint8Array): Buffer {
  const addresses = Buffer.concat([addressBytes(destination.address), addressBytes(source.address)]);
  const datagram = Buffer.concat([Buffer.alloc(UDP_HEADER_BYTES), payload]);
  const { length } = datagram;
  [destination.port, source.port, length].forEach((field, index) => datagram.writeUInt16BE(field, 2 * index));
  datagram.writeUInt16BE(udpChecksum(addresses, datagram), 6);
  const header = isIPv6Address(source.address)
    ? [0x60, 0, 0, 0, length >> 8, length & 0xff, IPPROTO_UDP, HOP_LIMIT]
    : [0x45, 0, 0, 0, 0, 0, 0, 0, HOP_LIMIT, IPPROTO_UDP, 0, 0];
  return Buffer.concat([Buffer.from(header), addresses, datagram]);
}

/** Like any datagram, it may be lost: the program will ask again. */
export function replyOverLoopback(kernel: Kernel, ends: Ends, device: number, payload: Uint8Array): void {
  const { libc, abi } = kernel;
  const { address } = ends.source;
  const fd = libc.socket(familyOf(abi, address), SOCK_RAW | O_NONBLOCK | O_CLOEXEC, IPPROTO_RAW);
  if (fd < 0) return;
  try {
    markAsOwn(kernel, fd);
    const [packet, to] = [packetBack(ends, payload), encodeSockaddr(abi, { address, port: 0 })];
    if (isIPv6Address(address)) to.writeUInt32LE(device, SCOPE_IN_SOCKADDR);
    libc.sendto(fd, packet, packet.length, 0, to, to.length);
  } finally {
    libc.close(fd);
  }
}
