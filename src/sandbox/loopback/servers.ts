import { formatAddress, isLoopbackAddress, type Transport } from '../../address.ts';
import type { Kernel } from '../../os/kernel.ts';
import { AF_INET6 } from '../../os/linux/kernel.ts';
import { attributesOf, MessageWriter, NetlinkSocket, NLM_F_DUMP } from '../../os/linux/netlink.ts';
import { AF_INET } from '../../os/sockaddr.ts';

// linux/sock_diag.h, linux/inet_diag.h
const SOCK_DIAG_BY_FAMILY = 20;
const INET_DIAG_SKV6ONLY = 11;
const PROTOCOL = { tcp: 6, udp: 17 };
/** TCP_LISTEN, and TCP_CLOSE, which is the state of an unconnected UDP socket. */
const STATE = { tcp: 10, udp: 7 };
const REQUEST = { family: 0, protocol: 1, states: 4, size: 56 };
const REPLY = { port: 20, address: 24, bodyBytes: 72 };
/** Where the ports that the kernel chooses begin, in a new namespace. */
const FIRST_EPHEMERAL_PORT = 32768;
const LAST_EPHEMERAL_PORT = 60999;

export interface ServedPort {
  readonly transport: Transport;
  readonly port: number;
  /** The loopback addresses on which it answers. */
  readonly addresses: Set<string>;
}

function loopbackAddresses(address: string, isV6Only: boolean): string[] {
  if (address === '0.0.0.0') return ['127.0.0.1'];
  if (address === '::') return isV6Only ? ['::1'] : ['127.0.0.1', '::1'];
  return isLoopbackAddress(address) ? [address] : [];
}

/** Lists the command's servers. The kernel announces no new one, so they have to be asked for. */
export class Servers {
  private readonly diag: NetlinkSocket;
  private readonly writer = new MessageWriter();

  constructor(kernel: Kernel, diag: number) {
    this.diag = new NetlinkSocket(kernel, diag);
  }

  list(transport: Transport): ServedPort[] {
    const served = new Map<number, ServedPort>();
    for (const family of [AF_INET, AF_INET6]) {
      this.diag.dump(this.request(transport, family), (message) => {
        const port = message.readUInt16BE(REPLY.port);
        const bound = formatAddress(message.subarray(REPLY.address, REPLY.address + (family === AF_INET ? 4 : 16)));
        // Every UDP client looks like this.
        const isEphemeral = port >= FIRST_EPHEMERAL_PORT && port <= LAST_EPHEMERAL_PORT;
        if (transport === 'udp' && isEphemeral && !isLoopbackAddress(bound)) return;
        const isV6Only = attributesOf(message, REPLY.bodyBytes).number(INET_DIAG_SKV6ONLY) === 1;
        for (const address of loopbackAddresses(bound, isV6Only)) {
          if (!served.has(port)) served.set(port, { transport, port, addresses: new Set() });
          served.get(port)!.addresses.add(address);
        }
      });
    }
    return [...served.values()];
  }

  private request(transport: Transport, family: number): Buffer {
    const body = Buffer.alloc(REQUEST.size);
    body[REQUEST.family] = family;
    body[REQUEST.protocol] = PROTOCOL[transport];
    body.writeUInt32LE(1 << STATE[transport], REQUEST.states);
    return this.writer.message(SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, body).take();
  }
}
