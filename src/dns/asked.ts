// What the name service is told about a query, and about the profile.

import type { Endpoint } from '../address.ts';
import type { ResolverDial } from './carrier.ts';
import type { Server } from './client.ts';

export type Reply = (message: Uint8Array) => void;

/** Whether a program's command line has this host name in it. */
export type Mentions = (name: string) => boolean;

export interface Asker {
  readonly pid: number | null;
  /** A cache on this computer, which gives its answers to every program. */
  readonly isShared: boolean;
  /** Whether its answers may reach a browser. */
  mayServeBrowser(): boolean;
  readonly mentions: Mentions;
  /** Whether it is itself this server on loopback. */
  serves?(server: Endpoint): boolean;
}

export const UNKNOWN_ASKER: Asker = { pid: null, isShared: false, mayServeBrowser: () => true, mentions: () => false };

/** How the rules let a query reach a server. */
export type Way =
  | { readonly kind: 'direct' }
  | { readonly kind: 'block'; readonly rule: string; readonly namesServer: boolean }
  | { readonly kind: 'carried'; readonly namesServer: boolean; dial(): ResolverDial };

export const DIRECT_WAY: Way = { kind: 'direct' };

/** With `skipsCatchAll`, only a rule that names the server can take its queries away. */
export type WayFinder = (server: Endpoint, skipsCatchAll: boolean) => Way;

export interface Asked extends Server {
  readonly asker?: Asker;
  /** Without it, every server is asked directly. */
  readonly wayTo?: WayFinder;
  /** Called only when a placeholder is about to be given. If true, the query is forwarded instead. */
  readonly wantsRealAnswer?: () => boolean;
  /** If true, a proxy is waiting for this lookup, so it is forwarded in any mode. */
  readonly isForTicket?: (name: string) => boolean;
}

/** Names are given in lower case, with no final dot. */
export interface NamePolicy {
  readonly mode: 'auto' | 'proxy' | 'local';
  /** Whether the name is among the exclusions. */
  resolvesLocally(name: string): boolean;
  /** Whether the rules send a host with these names or addresses direct, for every program and port. */
  isDirect?(hosts: readonly string[]): boolean;
  /** Whether a rule that lists the name may proxy or block it. */
  isSingledOut?(name: string): boolean;
  /** In `proxy` mode, only the names that the local resolver does not know get placeholders. */
  readonly tryLocalFirst?: boolean;
  /** For proxied names, every type but A and AAAA is answered empty. */
  readonly blockOtherTypes?: boolean;
  /** Connects to the user's resolver, by the route for this name. Missing when none is set. */
  readonly dialResolver?: (name: string) => ResolverDial;
}
