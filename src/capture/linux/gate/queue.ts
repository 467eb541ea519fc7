// The netfilter queue: linux/netfilter/nfnetlink_queue.h

import { DNS_PORT, formatAddress, type Transport } from '../../../address.ts';
import { codeOf } from '../../../errors.ts';
import { READABLE } from '../../../os/io.ts';
import type { Kernel } from '../../../os/kernel.ts';
import * as netlink from '../../../os/linux/netlink.ts';
import type { Ends, Way } from '../../gate.ts';
import { MARK, QUEUE } from './tags.ts';

const MESSAGE = { packet: 0x300, verdict: 0x301, configure: 0x302 };
const CONFIG = { command: 1, copying: 2, maxLength: 3, mask: 4, flags: 5 };
const ATTRIBUTE = { packet: 1, verdict: 2, mark: 3, inInterface: 5, outInterface: 6, payload: 10, uid: 16 };
const HEADER = netlink.netfilterHeader(0, QUEUE);
const BIND = [1, 0, 0, 0];
const COPY_PACKET = 2;
/** Leave offloaded packets whole, and tell the sender's user. */
const FLAGS = 4 | 8;
const [NF_DROP, NF_ACCEPT] = [0, 1];

const COPIED_BYTES = 512;
/** Past either, the kernel drops the packet. TCP tries again. */
const MAX_WAITING = 16_384;
const BUFFER_BYTES = 16 << 20;
const PACKETS_AT_ONCE = 64;
const VERDICT_BYTES = 40;
const UDP = { length: 4, headerBytes: 8 };

const TRANSPORTS: Readonly<Record<number, Transport>> = { 6: 'tcp', 17: 'udp' };
/** Hop-by-hop options, routing, and destination options. The tracker has put fragments together. */
const IPV6_EXTENSIONS = [0, 43, 60];

export interface Queued {
  readonly id: number;
  readonly mark: number;
  /** Null if its headers are longer than what the kernel copies. */
  readonly ends: Ends | null;
  /** The size of a datagram's payload. 0 for TCP. */
  readonly payloadBytes: number;
  /** The payload of a datagram to the DNS port, if the kernel has copied all of it. */
  readonly query: Buffer | null;
  /** Indexes. The first is 0 for a packet of this computer's, the second for a forwarded one. */
  readonly inInterface: number;
  readonly outInterface: number;
  /** Null for the kernel's own packets. */
  readonly uid: number | null;
}

type Contents = Pick<Queued, 'ends' | 'payloadBytes' | 'query'>;

const UNREADABLE: Contents = { ends: null, payloadBytes: 0, query: null };

/** A view of a buffer is slow to make. */
function addressAt(packet: Buffer, start: number, end: number): string {
  if (end - start > 4) return formatAddress(packet.subarray(start, end));
  return `${packet[start]}.${packet[start + 1]}.${packet[start + 2]}.${packet[start + 3]}`;
}

function readPacket(packet: Buffer): Contents {
  const isIPv4 = packet[0]! >> 4 === 4;
  let protocol = packet[isIPv4 ? 9 : 6]!;
  let ports = isIPv4 ? (packet[0]! & 15) * 4 : 40;
  while (!isIPv4 && IPV6_EXTENSIONS.includes(protocol) && ports + 2 <= packet.length) {
    protocol = packet[ports]!;
    ports += (packet[ports + 1]! + 1) * 8;
  }
  const transport = TRANSPORTS[protocol];
  if (!transport || ports + UDP.headerBytes > packet.length) return UNREADABLE;
  const [from, to, end] = isIPv4 ? [12, 16, 20] : [8, 24, 40];
  const source = { address: addressAt(packet, from, to), port: packet.readUInt16BE(ports) };
  const destination = { address: addressAt(packet, to, end), port: packet.readUInt16BE(ports + 2) };
  const udpLength = packet.readUInt16BE(ports + UDP.length);
  const isWhole = ports + udpLength === packet.length;
  const isQuery = transport === 'udp' && destination.port === DNS_PORT && isWhole;
  return {
    ends: { transport, source, destination },
    payloadBytes: transport === 'udp' ? Math.max(udpLength - UDP.headerBytes, 0) : 0,
    query: isQuery ? Buffer.from(packet.subarray(ports + UDP.headerBytes)) : null,
  };
}

function readQueued(message: Buffer): Queued {
  const attributes = netlink.attributesOf(message, netlink.NETFILTER_HEADER_BYTES);
  const payload = attributes.bytes(ATTRIBUTE.payload);
  const { ends, payloadBytes, query } = payload ? readPacket(payload) : UNREADABLE;
  return {
    id: message.readUInt32BE(attributes.find(ATTRIBUTE.packet)),
    mark: attributes.number(ATTRIBUTE.mark) ?? 0,
    ends,
    payloadBytes,
    query,
    inInterface: attributes.number(ATTRIBUTE.inInterface) ?? 0,
    outInterface: attributes.number(ATTRIBUTE.outInterface) ?? 0,
    uid: attributes.number(ATTRIBUTE.uid) ?? null,
  };
}

export class PacketQueue {
  private readonly socket: netlink.NetlinkSocket;
  private readonly verdicts = new netlink.MessageWriter(PACKETS_AT_ONCE * VERDICT_BYTES);

  constructor(kernel: Kernel) {
    this.socket = netlink.NetlinkSocket.open(kernel, netlink.NETLINK_NETFILTER);
    const request = new netlink.MessageWriter()
      .message(MESSAGE.configure, netlink.NLM_F_ACK, HEADER)
      .bytes(CONFIG.command, BIND)
      .bytes(CONFIG.copying, [0, 0, COPIED_BYTES >> 8, COPIED_BYTES & 0xff, COPY_PACKET])
      .uint32BE(CONFIG.maxLength, MAX_WAITING)
      .uint32BE(CONFIG.mask, FLAGS)
      .uint32BE(CONFIG.flags, FLAGS);
    try {
      this.socket.enlarge(BUFFER_BYTES);
      this.socket.demand(request.take());
    } catch (error) {
      this.socket.close();
      throw error;
    }
  }

  start(onWaiting: () => void): void {
    this.socket.watch(READABLE, onWaiting);
  }

  rule({ id, mark }: Queued, way: Way): void {
    this.verdicts
      .message(MESSAGE.verdict, 0, HEADER)
      .uint32BE(ATTRIBUTE.verdict, way === 'taken' ? NF_DROP : NF_ACCEPT, id);
    const others = mark & ~(MARK.captured | MARK.refused);
    this.verdicts.uint32BE(
      ATTRIBUTE.mark,
      others | (way === 'stack' ? MARK.captured : way === 'refused' ? MARK.refused : 0),
    );
  }

  /** The packets have passed the tracker when it returns. */
  release(): void {
    this.socket.write(this.verdicts.take());
  }

  close(): void {
    this.socket.close();
  }

  /** The caller must `rule` on each packet, and then `release` them. */
  receiveBatch(): Queued[] {
    const packets: Queued[] = [];
    try {
      while (packets.length < PACKETS_AT_ONCE) {
        const message = this.socket.receive();
        if (!message) break;
        // The others complain of a verdict on a packet that a firewall's reload has dropped meanwhile.
        if (netlink.typeOf(message) !== MESSAGE.packet) continue;
        // A SYN mostly comes alone, and a read in vain would only delay it.
        if (packets.push(readQueued(message)) === 1 && packets[0]!.ends?.transport === 'tcp') break;
      }
    } catch (error) {
      if (codeOf(error) !== 'ENOBUFS') throw error;
    }
    return packets;
  }
}
