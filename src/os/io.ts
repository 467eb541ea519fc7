import type { Endpoint } from '../address.ts';

/** Memory that a system call reads or fills in place: an array of `struct iovec`. */
export interface IoVector {
  /** The native address of the array. */
  readonly address: number;
  readonly count: number;
  readonly byteLength: number;
  /** The same memory as views, for the paths that look at the bytes. Valid until the vector's owner is next called. */
  slices(): Uint8Array[];
}

/** Returned by a read or write that must wait for readiness. */
export const WOULD_BLOCK = -1;

export const READABLE = 1;
export const WRITABLE = 2;

/** Gets READABLE, WRITABLE or both. A failure counts as ready: the next read or write throws it. */
export type ReadyHandler = (events: number) => void;

export interface Watchable {
  /** Calls `onReady` for as long as one of `interest` holds (level-triggered). 0 pauses. Repeating a call is free. */
  watch(interest: number, onReady: ReadyHandler): void;
  /** Closing twice is harmless. */
  close(): void;
}

/** A non-blocking byte stream. Reads give a byte count, 0 at the end, or WOULD_BLOCK; failures are thrown. */
export interface Channel extends Watchable {
  readVector(into: IoVector): number;
  writeVector(from: IoVector): number;
  /** From now on, each buffer on the way takes no more once about this many bytes wait in it to be sent. */
  limitUnsent?(bytes: number): void;
  /** Sends the end of the stream, after all that was written. Reading goes on. */
  end(): void;
  /** Closes so that the peer sees a reset. */
  abort(): void;
}

export interface StreamSocket extends Channel {
  readonly fd: number;
  /** Settles when the connection is made or fails. Rejects with ECANCELED if the socket is closed first. */
  connected(): Promise<void>;
  read(into: Uint8Array): number;
  write(bytes: Uint8Array): number;
  localEndpoint(): Endpoint;
  /** The bytes that were written, and that the peer's TCP has yet to acknowledge. */
  unacknowledged(): number;
  /** Stops watching and hands the descriptor over, for example to `new net.Socket({ fd })`. */
  detach(): number;
}

export interface ReceivedDatagram {
  readonly length: number;
  readonly from: Endpoint;
}

export interface DatagramSocket extends Watchable {
  /** Takes datagrams from this peer only, and has its ICMP errors thrown by `receive` and `send`. */
  connect(peer: Endpoint): void;
  /**
   * False if the datagram was dropped for want of buffer space. Leave out `to` on a connected socket. With `segmentBytes`
   * the kernel cuts the bytes into datagrams of that size; where it cannot, nothing is sent.
   */
  send(bytes: Uint8Array, to?: Endpoint, segmentBytes?: number): boolean;
  /** Null when nothing is waiting. */
  receive(into: Uint8Array): ReceivedDatagram | null;
  localEndpoint(): Endpoint;
}

/** Opens sockets whose traffic never enters the tunnel. Failures are thrown as SystemError. */
export interface Sockets {
  connect(to: Endpoint): StreamSocket;
  /** `toward` is the first address that the socket will talk to. It picks the family and the way out. */
  openDatagram(toward: string, device?: number): DatagramSocket;
  /** The same, but each socket leaves by that network interface or fails. */
  by(interfaceName: string): Sockets;
  /** Whether those opened so far were subject to a running tunnel after all, for want of the right to pass it. */
  areUnderTunnel?(): boolean;
}

/** Copies as much of `bytes` as fits into the vector, and returns how much that was. */
export function copyIntoVector(bytes: Uint8Array, into: IoVector): number {
  let copied = 0;
  for (const slice of into.slices()) {
    const part = bytes.subarray(copied, copied + slice.length);
    slice.set(part);
    copied += part.length;
  }
  return copied;
}

/** Moves as many bytes as fit from the front of `queue` into the slices, and returns how many that was. */
export function drainQueue(queue: Buffer[], slices: readonly Uint8Array[]): number {
  let total = 0;
  for (const slice of slices) {
    let filled = 0;
    while (filled < slice.length && queue.length > 0) {
      const oldest = queue[0]!;
      const copied = oldest.copy(slice, filled);
      if (copied === oldest.length) queue.shift();
      else queue[0] = oldest.subarray(copied);
      filled += copied;
    }
    total += filled;
  }
  return total;
}
