import type { Endpoint, Transport } from '../../address.ts';
import type { IoVector, Sockets, Watchable } from '../../os/io.ts';

export interface TunOptions {
  /** Use checksum and segmentation offload, where the platform has them. */
  readonly offload: boolean;
}

/** What stands before each IP packet: a virtio header, nothing, or utun's address family. */
export type Framing = 'virtio' | 'bare' | 'utun';

export interface TunHandle {
  readonly name: string;
  readonly mtu: number;
  readonly framing: Framing;
  /** Each read or write moves one framed packet. */
  readonly io: Watchable & { readVector(into: IoVector): number; writeVector(from: IoVector): number };
}

export interface Program {
  readonly pid: number;
  /** For people: the script under an interpreter, else the name that it was started under. */
  readonly name: string;
  /** Every name that a rule may know it by: file name, the name it was started under, script name, bundle id. */
  readonly names: readonly string[];
  /** The full paths of the executable and the script. */
  readonly paths: readonly string[];
}

export interface SocketOwner {
  /** Null when the socket is gone, or is not on this computer. */
  readonly uid: number | null;
  /** Null when the process could not be found. */
  readonly program: Program | null;
}

export interface ProcessDetails {
  /** The parent's pid. */
  readonly parent: number;
  /** The executable's full path, or '' if it cannot be read. */
  readonly executable: string;
  /** The command line, from the command's own name on. */
  readonly args: readonly string[];
}

export interface SocketOwners {
  /** Who holds the socket that sends from `source` to `destination`. Never throws. */
  find(transport: Transport, source: Endpoint, destination: Endpoint): SocketOwner;
  /**
   * Who would accept a TCP connection to this local endpoint: any one of the processes that hold the listening socket.
   * Both fields are null when nothing listens. Never throws.
   */
  listener(endpoint: Endpoint): SocketOwner;
  /** Null when the process is gone. Never throws. */
  inspect(pid: number): ProcessDetails | null;
  close(): void;
}

export interface CaptureOptions {
  readonly device: string;
  readonly mtu: number;
  /** The placeholder ranges, as CIDR. */
  readonly placeholderRanges: readonly string[];
  /** Blocks whatever would leave outside the tunnel, and outlives the process. Without it, a leftover switch stays. */
  readonly killSwitch?: boolean;
  /** Told of traffic that stays outside the tunnel, and of repairs to the host's settings. */
  readonly warn?: (text: string) => void;
}

/** What a tunnel, running or killed, has put on the host. */
export interface Leftovers {
  readonly routes: boolean;
  readonly killSwitch: boolean;
  /** Whether a process holds the device. */
  readonly deviceInUse: boolean;
}

/** The host's routes and resolver. */
export interface HostNetwork {
  /** Whether the last `capture` set a kill switch, or took one over. */
  readonly killSwitchOn?: boolean;
  /** Sends the host's traffic into the device. On failure, nothing stays changed. */
  capture(options: CaptureOptions): Promise<void>;
  /** Undoes `capture`, and removes whatever a killed tunnel left. */
  release(options?: { keepKillSwitch?: boolean }): Promise<void>;
  /** Changes nothing, and needs no rights. */
  leftovers(): Promise<Leftovers>;
  /** The DNS servers that Culvert's own lookups should ask now: never a stub that would ask the tunnel in turn. */
  resolvers(): Endpoint[];
}

/** All that the tunnel asks of an operating system. */
export interface Platform {
  /** The default IPv4 placeholder range, as CIDR. */
  readonly placeholderRange: string;
  /** User ids below it belong to the system's services. */
  readonly firstHumanUid: number;
  readonly sockets: Sockets;
  readonly owners: SocketOwners;
  readonly network: HostNetwork;
  openTun(options: TunOptions): TunHandle;
  /** For a device that is not among the interfaces of this process. */
  deviceHasIPv6?(): boolean;
  /** The native address of memory that outlives every use of it. */
  addressOf(memory: Uint8Array): number;
}
