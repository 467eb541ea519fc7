import type { Endpoint, Target } from '../address.ts';
import { codeOf } from '../errors.ts';
import { Bursts, type SendDatagrams } from '../os/bursts.ts';
import { READABLE, type DatagramSocket, type ReceivedDatagram, type Sockets } from '../os/io.ts';
import type { Proxy } from '../profile/model.ts';

/** A way out for datagrams, to any number of targets. */
export interface DatagramPath {
  /** The proxy that relays them, if any. */
  readonly via: readonly Proxy[];
  /** Gives the function that sends to `target`. That returns false for a dropped datagram, and throws for a failure. */
  to(target: Target): (payload: Uint8Array) => boolean;
  close(): void;
}

export interface PathListener {
  /** `payload` is valid during the call. */
  onDatagram(payload: Buffer, from: Target): void;
  /** The path has closed itself. */
  onFailure(error: unknown): void;
}

/** So that one busy socket cannot starve the others. */
const MAX_IN_A_ROW = 64;
const buffer = Buffer.allocUnsafeSlow(65_536);
const bursts = new Bursts();

/** Sends in bursts. Such a socket is closed by `closeAfterSending`. */
export function senderFor(socket: DatagramSocket, to?: Endpoint): (payload: Uint8Array) => boolean {
  const way: SendDatagrams = (bytes, segmentBytes) => socket.send(bytes, to, segmentBytes);
  return (payload) => bursts.send(way, payload);
}

export function closeAfterSending(socket: DatagramSocket): void {
  bursts.flush();
  socket.close();
}

export function receiveDatagrams(
  socket: DatagramSocket,
  onDatagram: (bytes: Buffer, received: ReceivedDatagram) => void,
  onFailure: (error: unknown) => void,
): void {
  socket.watch(READABLE, () => {
    try {
      for (let count = 0; count < MAX_IN_A_ROW; count++) {
        const received = socket.receive(buffer);
        if (!received) break;
        onDatagram(buffer.subarray(0, received.length), received);
      }
    } catch (error) {
      // A router's "packet too big" comes this way on a connected socket. One datagram is lost, and the rest will fit.
      if (codeOf(error) !== 'EMSGSIZE') onFailure(error);
    }
  });
}

/** One socket for all the targets of one address family, so that each of them sees the same source port. */
export function openDirectPath(sockets: Sockets, toward: string, listener: PathListener): DatagramPath {
  const socket = sockets.openDatagram(toward);
  receiveDatagrams(
    socket,
    (payload, { from }) => listener.onDatagram(payload, { host: from.address, port: from.port }),
    (error) => {
      socket.close();
      listener.onFailure(error);
    },
  );
  return {
    via: [],
    to: ({ host, port }) => senderFor(socket, { address: host, port }),
    close: () => closeAfterSending(socket),
  };
}
