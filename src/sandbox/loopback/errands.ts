// What crosses between the tunnel and the porter.

import type { Endpoint } from '../../address.ts';

/** To the porter, with the client's socket. */
export interface Connection {
  readonly server: Endpoint;
}

/** In either direction. */
export interface Datagram {
  readonly server: Endpoint;
  readonly client: Endpoint;
  readonly bytes: Uint8Array;
}

/** Past it, datagrams are dropped, as by a full socket buffer. */
const MAX_UNSENT = 256;

/** Bounds the datagrams that wait in a channel. */
export function droppingWhenFull(send: (datagram: Datagram, sent: () => void) => void): (datagram: Datagram) => void {
  let unsent = 0;
  return (datagram) => {
    if (unsent >= MAX_UNSENT) return;
    unsent++;
    send(datagram, () => unsent--);
  };
}
