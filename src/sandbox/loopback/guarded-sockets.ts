import { isLoopbackAddress, type Endpoint, type Transport } from '../../address.ts';
import type { DatagramSocket, Sockets } from '../../os/io.ts';
import { SystemError } from '../../os/system-error.ts';

/** Sockets to which the loopback ports that `isOffLimits` names seem closed. */
export function guardedSockets(
  sockets: Sockets,
  isOffLimits: (transport: Transport, to: Endpoint) => boolean,
): Sockets {
  const refuses = (transport: Transport, to: Endpoint): boolean =>
    isLoopbackAddress(to.address) && isOffLimits(transport, to);
  return {
    connect(to) {
      if (refuses('tcp', to)) throw new SystemError('connect', 'ECONNREFUSED');
      return sockets.connect(to);
    },
    openDatagram(toward): DatagramSocket {
      const socket = sockets.openDatagram(toward);
      const send = socket.send.bind(socket);
      socket.send = (bytes, to, segmentBytes) => !(to && refuses('udp', to)) && send(bytes, to, segmentBytes);
      return socket;
    },
    // Those do not reach loopback at all.
    by: (name) => sockets.by(name),
  };
}
