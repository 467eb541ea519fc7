import { DNS_PORT, isLoopbackAddress, type Endpoint } from '../address.ts';
import { UNKNOWN_ASKER, type Asked, type WayFinder } from './asked.ts';
import type { Upstream } from './couriers.ts';
import { Generations } from './generations.ts';
import type { HostFiles } from './host-files.ts';
import type { PlaceholderPools } from './placeholder-pools.ts';

const MAX_SERVERS = 4;
const MAX_NAMES = 8192;
const MAX_NOTES_PER_NAME = 8;

/** A program asked this server for a name, and got a placeholder. */
interface Note {
  /** Null for a cache, which asks for every program. */
  readonly pid: number | null;
  readonly server: Endpoint;
}

/** Says which servers a query goes to, and by which way. */
export class ServerChoice {
  private readonly resolvers: () => Endpoint[];
  private readonly pools: PlaceholderPools;
  private readonly files: HostFiles;
  private readonly notes = new Generations<Note[]>(MAX_NAMES);

  constructor(resolvers: () => Endpoint[], pools: PlaceholderPools, files: HostFiles) {
    this.resolvers = resolvers;
    this.pools = pools;
    this.files = files;
  }

  /** Whether the query is addressed to the tunnel itself, as those of systemd-resolved, macOS and `run` are. */
  isForTunnel({ server: { address } }: Asked): boolean {
    return this.pools.contains(address) && (this.pools.isResolverAddress(address) || !this.pools.nameOf(address));
  }

  /** Whether the server is one that this computer uses by itself. */
  isOwn(asked: Asked): boolean {
    const { address } = asked.server;
    if (asked.asker?.isShared || this.files.servers.includes(address) || this.isForTunnel(asked)) return true;
    return this.resolvers().some((server) => server.address === address);
  }

  /** Whether a rule has its own plan for a server that the program chose. Such queries are never answered here. */
  isRuledApart(asked: Asked): boolean {
    if (!asked.wayTo || this.files.servers.includes(asked.server.address) || this.isForTunnel(asked)) return false;
    const way = asked.wayTo(asked.server, false);
    return way.kind !== 'direct' && way.namesServer && !this.isOwn(asked);
  }

  /** `isLocalName` tells whether the profile has the name looked up here, whatever the mode. `ofDomain` goes before the usual servers. */
  forQuery(asked: Asked, isLocalName: () => boolean, ofDomain?: readonly Endpoint[] | null): Upstream[] {
    const { server, wayTo } = asked;
    if (this.isForTunnel(asked) || (!wayTo && this.pools.contains(server.address))) {
      // A stub that forwards to the tunnel would get its own query back, without end.
      const isAnother = (each: Endpoint): boolean => !isLoopbackAddress(each.address) || !asked.asker?.serves?.(each);
      const special = ofDomain?.filter(isAnother) ?? [];
      return withWays(special.length > 0 ? special : this.resolvers().filter(isAnother), wayTo);
    }
    const way = wayTo?.(server, false);
    const isCatchAll = way !== undefined && way.kind !== 'direct' && !way.namesServer;
    return isCatchAll && (isLocalName() || this.isOwn(asked)) ? withWays([server], wayTo) : [{ server, way }];
  }

  note(name: string, { server, asker = UNKNOWN_ASKER }: Asked): void {
    const pid = asker.isShared ? null : asker.pid;
    if ((pid === null && !asker.isShared) || this.pools.contains(server.address)) return;
    const earlier = this.notesOn(name);
    if (earlier.length === 0 && this.files.servers.includes(server.address)) return;
    const others = earlier.filter((note) => note.pid !== pid || note.server.address !== server.address);
    this.notes.set(name, [{ pid, server }, ...others].slice(0, MAX_NOTES_PER_NAME));
  }

  /** The servers that a program's lookup of `name` would have reached. No other program's choice of server counts. */
  forLookup(name: string, pid: number | null, usual: readonly Endpoint[], wayTo?: WayFinder): Upstream[] {
    const notes = this.notesOn(name);
    const own = notes.filter((note) => note.pid === pid);
    const noted = (own.length > 0 ? own : notes.filter((note) => note.pid === null)).map(({ server }) => server);
    const isUsual = ({ address, port }: Endpoint): boolean =>
      port === DNS_PORT && usual.some((server) => server.address === address);
    return withWays(noted.every(isUsual) ? usual : noted, wayTo);
  }

  private notesOn(name: string): Note[] {
    return this.notes.get(name) ?? [];
  }
}

function withWays(servers: readonly Endpoint[], wayTo: WayFinder | undefined): Upstream[] {
  return servers.slice(0, MAX_SERVERS).map((server) => ({ server, way: wayTo?.(server, true) }));
}
