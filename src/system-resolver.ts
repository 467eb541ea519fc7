import type { Endpoint } from './address.ts';

/** What the tunnel takes over from a system that sends it the queries for every domain, as macOS does. */
export interface SystemResolver {
  /** The servers of the name's own domain, such as a VPN's. Null if it has only the usual ones. */
  serversFor(name: string): Endpoint[] | null;
  /** The addresses of a name under `.local`, by multicast DNS. None, if it has none. */
  findNearby(name: string): Promise<string[]>;
  /** Names that must not exist, or the system would carry programs' traffic past the rules. */
  readonly deniedNames: ReadonlySet<string>;
}
