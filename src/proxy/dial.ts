import type { Target } from '../address.ts';
import type { Channel, Sockets } from '../os/io.ts';
import type { Proxy, Route } from '../profile/model.ts';
import type { ProxyHealth } from './health.ts';
import type { PacAnswer } from './pac/answer.ts';
import type { Logins } from './logins/logins.ts';
import type { Spares } from './spares/spares.ts';

/** The authorities that the environment names in place of the system's, or why they could not be read. */
export type ChosenBundle = { readonly pem: string } | { readonly problem: string };

export interface DialerOptions {
  readonly sockets: Sockets;
  readonly chosenBundle?: ChosenBundle;
  /** Gives a name's real addresses, best first. */
  readonly resolve: (name: string) => Promise<readonly string[]>;
  /** Whether the profile in force allows plain HTTP proxies. Without it, they are refused. */
  readonly plainHttpEnabled?: () => boolean;
  /** What the script of a `pac` entry says of a target. Rejects with a CulvertError. */
  readonly askScript?: (entry: Proxy, target: Target) => Promise<PacAnswer>;
  /** Without it, the dialer has its own, with no Kerberos. */
  readonly logins?: Logins;
  /** Is told what each dial shows of its proxies. */
  readonly health?: ProxyHealth;
  /** Without it, no connection is made ahead of need. */
  readonly spares?: Spares;
  /** The network interface that `sockets` are held to, if any. */
  readonly interface?: string;
  /** The time allowed for reaching the first host, and then for each reply. */
  readonly stepTimeoutMs?: number;
  /** Milliseconds on a clock that never goes back. */
  readonly now?: () => number;
}

export interface DialOptions {
  /** The program's process, for a load-balancing chain that keeps each on one proxy. */
  readonly pid?: number | null;
  /** Whether a name may be looked up here for a proxy that takes only addresses. Without it, none may. */
  readonly mayResolveLocally?: (name: string) => boolean;
  /** Whether a plain HTTP proxy may be given this name in place of the target's address. Without it, none. */
  readonly isAlias?: (name: string) => boolean;
  /** The name that led to the target's address, for a proxy that is to be sent names. */
  readonly resolvedName?: string | null;
  /** The name that the rules saw, which a PAC file is asked about. */
  readonly name?: string | null;
  /** Takes the place of the dialer's `resolve` for a direct connection. */
  readonly resolveTarget?: DialerOptions['resolve'];
  /** Called as each step begins, once the first proxy has been reached. */
  readonly onStep?: (hop: Proxy, stepName: string) => void;
  /** An HTTP proxy has taken a login by this scheme. */
  readonly onLogin?: (scheme: string) => void;
}

/** A channel that can also be read and written through JavaScript's memory. */
export interface ByteChannel extends Channel {
  read(into: Uint8Array): number;
  write(bytes: Uint8Array): number;
  /** Says that the writes still to come lead up to the end of the stream. */
  expectEnd?(): void;
}

export interface Upstream {
  readonly channel: Channel;
  /** The target's bytes that arrived with the last proxy's reply. */
  readonly early: Uint8Array;
  /** The proxies really used, first to last. Empty for a direct connection. */
  readonly via: readonly Proxy[];
}

export interface Reached extends Upstream {
  /** The address that the socket is connected to: the first proxy's, or the target's. */
  readonly peerAddress: string;
}

export interface Dial<Result extends Upstream = Upstream> {
  /** Rejects with a CulvertError. */
  readonly upstream: Promise<Result>;
  /** Closes everything and rejects with CANCELED. Does nothing once `upstream` has settled. */
  cancel(): void;
}

/** For a dial whose stream nobody will take, be it under way or done. */
export function abandon(dial: Dial): void {
  dial.cancel();
  dial.upstream.then(
    ({ channel }) => channel.abort(),
    () => {},
  );
}

/** The way out of this computer that a route insists on, if any. */
export type Exit = Pick<Route, 'interface'>;

export function socketsFor(exit: Exit, sockets: Sockets): Sockets {
  return exit.interface ? sockets.by(exit.interface) : sockets;
}
