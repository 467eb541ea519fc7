// What crosses the link, in this order. docs/internals/programs.md describes the processes.

import type { TunHandle, TunOptions } from '../os/tun.ts';

/** Where the tunnel's process finds its end of the link. */
export const TUNNEL_LINK_FD = 3;

export interface SandboxOptions extends TunOptions {
  readonly isolateLoopback?: boolean;
}

/** To the tunnel, from the process that will become the command. */
export interface Greeting<Settings> {
  readonly pid: number;
  readonly settings: Settings;
}

/** To the tunnel, from inside, with the descriptors of the device, the user and network namespaces, and sock_diag. */
export interface Offer extends Omit<TunHandle, 'io'> {
  /** As /proc/PID/ns/net reads. */
  readonly namespace: string;
  readonly hasIPv6: boolean;
  readonly sharesLoopback: boolean;
}

/** From the tunnel: it is ready, or it has printed why not. */
export type Answer = { readonly placeholderRanges: readonly string[] } | { readonly exitStatus: number };

/** The first argument of the program that runs inside. */
export interface Orders extends TunOptions {
  readonly link: number;
  /** The descriptors that the caller meant for the command. */
  readonly inherited: readonly number[];
  readonly sharesLoopback: boolean;
  /** Inside, root's files cannot be told from other users'. */
  readonly rootFiles: readonly string[];
}
