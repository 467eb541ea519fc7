// The kernel's connection tracker: linux/netfilter/nfnetlink_conntrack.h

import { addressBytes, formatAddress, isIPv6Address } from '../../../address.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { AF_INET6 } from '../../../os/linux/kernel.ts';
import * as netlink from '../../../os/linux/netlink.ts';
import { AF_INET } from '../../../os/sockaddr.ts';
import type { Ends } from '../../gate.ts';
import { LABEL, type Label } from './tags.ts';

const MESSAGE = { change: 0x100, get: 0x101, remove: 0x102 };
const ATTRIBUTE = { original: 1, reply: 2, status: 3, protocol: 4, sent: 9, received: 10, labels: 22, labelMask: 23 };
const TUPLE = { addresses: 1, transport: 2 };
const ADDRESSES = { source4: 1, destination4: 2, source6: 3, destination6: 4 };
const TRANSPORT = { protocol: 1, sourcePort: 2, destinationPort: 3 };
const COUNTER = { packets: 1, bytes: 2 };
const PROTOCOL_INFO = { tcp: 1, state: 1 };
const PROTOCOL = { tcp: 6, udp: 17 };
const LABEL_BYTES = 16;
const IPS_ASSURED = 4;
const TCP_TIME_WAIT = 7;
const TCP_CLOSE = 8;

export interface Count {
  readonly packets: number;
  /** With their headers. */
  readonly bytes: number;
}

function endsIn(tuple: netlink.Attributes | undefined): Ends | null {
  const [addresses, ports] = [tuple?.nested(TUPLE.addresses), tuple?.nested(TUPLE.transport)];
  const protocol = ports?.number(TRANSPORT.protocol);
  if (!addresses || !ports || (protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp)) return null;
  const address = (four: number, six: number): string => formatAddress(addresses.bytes(four) ?? addresses.bytes(six)!);
  return {
    transport: protocol === PROTOCOL.tcp ? 'tcp' : 'udp',
    source: { address: address(ADDRESSES.source4, ADDRESSES.source6), port: ports.number(TRANSPORT.sourcePort)! },
    destination: {
      address: address(ADDRESSES.destination4, ADDRESSES.destination6),
      port: ports.number(TRANSPORT.destinationPort)!,
    },
  };
}

/** What the tracker knows of one flow. Valid until the tracker is next asked. */
export class TrackerEntry {
  private readonly attributes: netlink.Attributes;

  constructor(message: Buffer) {
    this.attributes = netlink.attributesOf(message, netlink.NETFILTER_HEADER_BYTES);
  }

  /** As its first packet had them. Null for another protocol than TCP or UDP. */
  get ends(): Ends | null {
    return endsIn(this.attributes.nested(ATTRIBUTE.original));
  }

  /** As an answer has them, before NAT is undone. */
  get replyEnds(): Ends | null {
    return endsIn(this.attributes.nested(ATTRIBUTE.reply));
  }

  /** For TCP: the handshake was completed. */
  get isAssured(): boolean {
    return ((this.attributes.number(ATTRIBUTE.status) ?? 0) & IPS_ASSURED) !== 0;
  }

  get isClosed(): boolean {
    const state = this.attributes.nested(ATTRIBUTE.protocol)?.nested(PROTOCOL_INFO.tcp)?.number(PROTOCOL_INFO.state);
    return state === TCP_TIME_WAIT || state === TCP_CLOSE;
  }

  has(label: Label): boolean {
    const at = this.attributes.find(ATTRIBUTE.labels);
    return at !== 0 && (this.attributes.buffer[at + (LABEL[label] >> 3)]! & (1 << (LABEL[label] & 7))) !== 0;
  }

  count(direction: 'sent' | 'received'): Count {
    const counter = this.attributes.nested(ATTRIBUTE[direction]);
    return { packets: counter?.number(COUNTER.packets) ?? 0, bytes: counter?.number(COUNTER.bytes) ?? 0 };
  }
}

export class Tracker {
  private readonly socket: netlink.NetlinkSocket;
  private readonly writer = new netlink.MessageWriter();

  constructor(kernel: Kernel) {
    this.socket = netlink.NetlinkSocket.open(kernel, netlink.NETLINK_NETFILTER);
  }

  /** The ends may be those of either direction. */
  find(ends: Ends): TrackerEntry | null {
    const answer = this.socket.ask(this.about(ends, MESSAGE.get, 0).take());
    return answer && new TrackerEntry(answer);
  }

  remove(ends: Ends): void {
    this.socket.ask(this.about(ends, MESSAGE.remove, netlink.NLM_F_ACK).take());
  }

  setLabel(ends: Ends, label: Label, isSet: boolean): void {
    const mask = new Uint8Array(LABEL_BYTES);
    mask[LABEL[label] >> 3] = 1 << (LABEL[label] & 7);
    const request = this.about(ends, MESSAGE.change, netlink.NLM_F_ACK)
      .bytes(ATTRIBUTE.labels, isSet ? mask : new Uint8Array(LABEL_BYTES))
      .bytes(ATTRIBUTE.labelMask, mask);
    this.socket.ask(request.take());
  }

  /** The flows that have the label. It walks the whole table. */
  labelled(label: Label): Ends[] {
    const found: Ends[] = [];
    const request = this.writer.message(MESSAGE.get, netlink.NLM_F_DUMP, netlink.netfilterHeader(0));
    this.socket.dump(request.take(), (message) => {
      const flow = new TrackerEntry(message);
      const ends = flow.has(label) && flow.ends;
      if (ends) found.push(ends);
    });
    return found;
  }

  close(): void {
    this.socket.close();
  }

  private about({ transport, source, destination }: Ends, type: number, flags: number): netlink.MessageWriter {
    const { writer } = this;
    const isIPv6 = isIPv6Address(source.address);
    writer.message(type, flags, netlink.netfilterHeader(isIPv6 ? AF_INET6 : AF_INET));
    return writer.nest(ATTRIBUTE.original, () => {
      writer.nest(TUPLE.addresses, () => {
        writer.bytes(isIPv6 ? ADDRESSES.source6 : ADDRESSES.source4, addressBytes(source.address));
        writer.bytes(isIPv6 ? ADDRESSES.destination6 : ADDRESSES.destination4, addressBytes(destination.address));
      });
      writer.nest(TUPLE.transport, () => {
        writer.bytes(TRANSPORT.protocol, [PROTOCOL[transport]]);
        writer.uint16BE(TRANSPORT.sourcePort, source.port).uint16BE(TRANSPORT.destinationPort, destination.port);
      });
    });
  }
}
