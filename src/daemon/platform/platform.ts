import type { HostNetwork } from '../../capture/host-network.ts';
import type { Sockets } from '../../os/io.ts';
import type { TunHandle, TunOptions } from '../../os/tun.ts';
import type { SocketOwners } from '../../programs/program.ts';

/** All that the tunnel asks of an operating system. */
export interface Platform {
  /** The default IPv4 placeholder range, as CIDR. */
  readonly placeholderRange: string;
  /** For the answers that may reach a browser, if browsers count the default range as local. */
  readonly browserRange?: string;
  /** Without a search list, its resolver searches the domain of the computer's name. */
  readonly searchesOwnDomain?: boolean;
  /** Its TCP takes "unreachable" as a mere hint, and gives "no route to host" only for "time exceeded". */
  readonly ignoresUnreachable?: boolean;
  /** It may run under another tunnel. */
  readonly isNested?: boolean;
  /** User ids below it belong to the system's services. */
  readonly firstHumanUid: number;
  readonly sockets: Sockets;
  readonly owners: SocketOwners;
  readonly network: HostNetwork;
  openTun(options: TunOptions): TunHandle;
  /** For a device that is not among the interfaces of this process. */
  deviceHasIPv6?(): boolean;
  /** The native address of memory that outlives every use of it. */
  readonly addressOf: (memory: Uint8Array) => number;
}
