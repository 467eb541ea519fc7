import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { isIPv6Address, type Target } from '../address.ts';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import { READABLE, type Channel, type DatagramSocket, type Sockets } from '../os/io.ts';
import { proxyAddress } from '../profile/describe.ts';
import type { Proxy } from '../profile/model.ts';
import {
  closeAfterSending,
  receiveDatagrams,
  senderFor,
  type DatagramPath,
  type PathListener,
} from './datagram-path.ts';
import { socketsFor, type Exit } from './dial.ts';
import type { Dialer } from './dialer.ts';
import { decodeAddressed, encodeAddressed, socks5Associate } from './socks5.ts';

const FRAGMENT = 2;
const outgoing = Buffer.allocUnsafeSlow(65_536 + 512);

export interface PendingAssociation {
  /** Rejects with a CulvertError. */
  readonly path: Promise<DatagramPath>;
  cancel(): void;
}

/** Asks a SOCKS5 proxy to relay datagrams (RFC 1928 §7). */
export function openAssociation(
  dialer: Dialer,
  sockets: Sockets,
  proxy: Proxy,
  listener: PathListener,
  exit: Exit = {},
): PendingAssociation {
  let relay: Target;
  const dial = dialer.converse(proxy, () => socks5Associate(proxy, dialer.logins, (named) => (relay = named)), exit);
  const path = dial.upstream.then(({ channel, peerAddress }) => {
    let socket: DatagramSocket | undefined;
    try {
      const address = relayAddress(relay.host, peerAddress);
      socket = socketsFor(exit, sockets).openDatagram(address);
      socket.connect({ address, port: relay.port });
      return new Association(proxy, channel, socket, listener);
    } catch (error) {
      socket?.close();
      channel.close();
      throw relayFailure(proxy, messageOf(error));
    }
  });
  return { path, cancel: () => dial.cancel() };
}

/**
 * Servers often name an address that is of no use from here: the wildcard, their own host name, their loopback, or their
 * address behind NAT. Only a public one can be believed; otherwise the relay is where the proxy was reached.
 */
export function relayAddress(named: string, proxyAddress: string): string {
  const isUsable = isIP(named) !== 0 && isIPv6Address(named) === isIPv6Address(proxyAddress);
  return isUsable && ipaddr.parse(named).range() === 'unicast' ? named : proxyAddress;
}

function relayFailure(proxy: Proxy, reason: string): CulvertError {
  return new CulvertError('PROXY_UNREACHABLE', `The UDP relay of proxy ${proxyAddress(proxy)} failed: ${reason}.`);
}

class Association implements DatagramPath {
  readonly via: readonly Proxy[];
  private readonly control: Channel;
  private readonly socket: DatagramSocket;

  constructor(proxy: Proxy, control: Channel, socket: DatagramSocket, listener: PathListener) {
    this.via = [proxy];
    this.control = control;
    this.socket = socket;
    const fail = (reason: string): void => {
      this.close();
      listener.onFailure(relayFailure(proxy, reason));
    };
    // The association lasts as long as its TCP connection, on which nothing more is said.
    control.watch(READABLE, () => fail('the proxy ended it'));
    const onDatagram = (datagram: Buffer): void => {
      const from = decodeAddressed(datagram);
      // A client that does not put fragments together must drop them.
      if (from && datagram[FRAGMENT] === 0) listener.onDatagram(datagram.subarray(from.length), from);
    };
    receiveDatagrams(socket, onDatagram, (error) => fail(messageOf(error)));
  }

  to(target: Target): (payload: Uint8Array) => boolean {
    const header = encodeAddressed([0, 0, 0], target);
    const send = senderFor(this.socket);
    return (payload) => {
      outgoing.set(header);
      outgoing.set(payload, header.length);
      try {
        return send(outgoing.subarray(0, header.length + payload.length));
      } catch (error) {
        // With the header, the longest datagrams no longer fit in IP.
        if (codeOf(error) === 'EMSGSIZE') return false;
        throw error;
      }
    };
  }

  close(): void {
    closeAfterSending(this.socket);
    this.control.close();
  }
}
