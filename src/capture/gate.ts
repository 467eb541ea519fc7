// All that capture by connection adds to capture by routes. The kernel holds each new flow's first packet at the gate.

import type { Endpoint, Transport } from '../address.ts';
import type { SocketOwner } from '../programs/program.ts';

/** What takes the place of a loopback target on its way to the device. */
export const STAND_IN_IPV4 = '192.0.0.16';
export const STAND_IN_IPV6 = 'fd63:756c:7665::2';

/** The source is the program. */
export interface Ends {
  readonly transport: Transport;
  readonly source: Endpoint;
  readonly destination: Endpoint;
}

export function nameOf({ transport, source, destination }: Ends): string {
  return `${transport} ${source.address} ${source.port} ${destination.address} ${destination.port}`;
}

export interface FirstPacket extends Ends {
  /** As `nameOf` gives it. */
  readonly name: string;
  /** Its route or its label leads into the device, as to a placeholder, so only the stack can carry it. */
  readonly hasNoOtherWay: boolean;
  /** Its socket takes packets from one real interface alone, so the stack cannot answer it. */
  readonly isBoundToInterface: boolean;
  isBoundTo(interfaceName: string): boolean;
  /** There if it is bound so, and is a datagram to the DNS port. */
  readonly boundQuery: BoundQuery | null;
  owner(): SocketOwner;
}

export interface BoundQuery {
  readonly payload: Buffer;
  /** With the interface. */
  readonly server: Endpoint;
  reply(message: Uint8Array): void;
}

/** Hears how a flow fares that the kernel carries. */
export interface FlowWatcher {
  opened(): void;
  /** The totals so far. */
  carried(sent: number, received: number): void;
  ended(status: 'closed' | 'failed' | 'canceled', reason: string | null): void;
}

/** A `taken` packet goes no further, and its sender is told nothing. */
export type Way = 'kernel' | 'stack' | 'refused' | 'taken';

export interface Ruling {
  readonly way: Way;
  /** Whether `afterwards` will give a watcher. */
  readonly isWatched?: boolean;
  /** Called once the packet has gone its way, so that no log delays it. `cut` ends a flow of the kernel's. */
  readonly afterwards?: (cut: () => void) => FlowWatcher | null;
}

export interface Judge {
  judge(packet: FirstPacket): Ruling;
  /** Judging threw. That flow is refused; the others go on. */
  failed(error: unknown): void;
}

/** What is judged besides this computer's traffic to other hosts. */
export interface Reach {
  readonly loopback: boolean;
  readonly forwarded: boolean;
  /** Targets to which there is no route. Only a proxy can reach them. */
  readonly unrouted: boolean;
}

export interface Gate {
  /** The ends that the program gave a flow which NAT has changed on its way to the device. Null if nothing has. */
  originalOf(ends: Ends): Ends | null;
  /** Brings the watchers up to date. */
  refresh(): void;
}
