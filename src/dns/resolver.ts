import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import dnsPacket from 'dns-packet';
import { addressBytes, formatAddress, formatHostPort, isIPv6Address, type Endpoint } from '../address.ts';
import { CulvertError, messageOf } from '../errors.ts';
import type { Couriers, Upstream } from './couriers.ts';
import type { HostFiles } from './host-files.ts';
import { isHostName, isLocalhostName, isTruncated, RCODE, rcodeOf } from './message.ts';
import type { SystemResolver } from '../system-resolver.ts';

/** Every server is tried with the first limit, then every server with the second. */
const TIMEOUTS_MS = [1000, 3000];
const MAX_SERVERS = 4;
/** Once one family has addresses, the other gets this long: some servers never answer AAAA (RFC 4074). */
const OTHER_FAMILY_WAIT_MS = 200;
const MAX_CACHED_NAMES = 4096;
const MAX_CACHE_SECONDS = 600;
const NEARBY_SECONDS = 10;
const STALE_MS = 5000;
const LOOPBACK = ['127.0.0.1', '::1'];

export interface ResolverOptions {
  readonly client: Pick<Couriers, 'ask'>;
  readonly files: HostFiles;
  readonly resolvers: () => Endpoint[];
  readonly system?: SystemResolver;
  readonly isPlaceholder: (address: string) => boolean;
  /** Whether local DNS is known to be gone. */
  readonly isGone: () => boolean;
  /** Whether this computer can reach any host by that family. Both, if left out. */
  readonly hasFamily?: (family: 4 | 6) => boolean;
}

/** One full name of a search, and whom to ask for it. */
interface Candidate {
  readonly name: string;
  readonly servers: readonly Upstream[];
}

interface Found {
  readonly addresses: readonly string[];
  readonly ttl: number;
}

interface CacheEntry {
  readonly addresses: Promise<readonly string[]>;
  expiresAt: number;
  /** The last addresses found. They outlast their TTL while no server answers (RFC 8767). */
  known: readonly string[] | undefined;
}

/** Finds the real addresses of names. The system's resolver cannot: its queries would come back through the tunnel. */
export class Resolver {
  private readonly options: ResolverOptions;
  /** Holds lookups under way too, so that many connections share one. Failures are not kept. */
  private readonly cache = new Map<string, CacheEntry>();

  constructor(options: ResolverOptions) {
    this.options = options;
  }

  /** Gives at least one address, with the families in turn and IPv4 first, or rejects with NAME_NOT_RESOLVED. */
  async resolve(
    host: string,
    serversFor?: (name: string) => readonly Upstream[],
    mayAsk: (name: string) => boolean = () => true,
  ): Promise<readonly string[]> {
    const name = host.toLowerCase().replace(/\.$/, '');
    if (isIP(name) !== 0) return this.usable(name, [name]);
    if (!isHostName(name)) throw unresolved(JSON.stringify(host.slice(0, 80)), 'it is not a host name');
    const listed = this.options.files.addressesOf(name);
    if (listed.length > 0) return this.usable(name, listed);
    if (isLocalhostName(name)) return LOOPBACK;

    const candidates = (host.endsWith('.') ? [name] : this.options.files.searchList(name))
      .filter((each) => isHostName(each) && mayAsk(each))
      .map((each) => ({
        name: each,
        servers:
          serversFor?.(each) ??
          (this.options.system?.serversFor(each) ?? this.options.resolvers())
            .slice(0, MAX_SERVERS)
            .map((server) => ({ server })),
      }));
    const key = this.keyOf(candidates);
    const cached = this.cache.get(key);
    if (cached?.known && this.options.isGone()) return cached.known;
    if (cached && cached.expiresAt > performance.now()) return cached.addresses;
    this.cache.delete(key);
    if (this.cache.size >= MAX_CACHED_NAMES) this.cache.delete(this.cache.keys().next().value!);
    const addresses = this.search(name, candidates).then(
      (found) => {
        entry.expiresAt = performance.now() + found.ttl * 1000;
        return (entry.known = found.addresses);
      },
      (error) => {
        entry.expiresAt = 0;
        if (!(error as Error).cause) entry.known = undefined;
        if (!entry.known) throw error;
        entry.expiresAt = performance.now() + STALE_MS;
        return entry.known;
      },
    );
    const entry: CacheEntry = { addresses, expiresAt: Infinity, known: cached?.known };
    this.cache.set(key, entry);
    return entry.addresses;
  }

  /** What a server of one program's choosing says is no answer for another program. */
  private keyOf(candidates: readonly Candidate[]): string {
    const usual = this.options.resolvers().map(({ address }) => address);
    const unusual = candidates
      .flatMap(({ servers }) => servers)
      .filter(({ server, way }) => !usual.includes(server.address) || (way && way.kind !== 'direct'));
    return [
      ...candidates.map(({ name }) => name),
      ...unusual.map(({ server, way }) => `${server.address} ${way?.kind}`),
    ].join(' ');
  }

  private async search(name: string, candidates: readonly Candidate[]): Promise<Found> {
    const { system } = this.options;
    if (system && name.endsWith('.local') && !system.serversFor(name)) {
      // The system may ask the tunnel as well.
      const addresses = (await system.findNearby(name)).filter((each) => !this.options.isPlaceholder(each));
      if (addresses.length > 0) return { addresses: this.usable(name, addresses), ttl: NEARBY_SECONDS };
    }
    let reason = 'no such name';
    for (const candidate of candidates) {
      let found: Found;
      try {
        found = await this.lookUpBothFamilies(candidate);
      } catch (error) {
        reason = messageOf(error);
        // Servers that are silent for one candidate would be for the next.
        if (error instanceof ServerRefusal) continue;
        throw unresolved(name, reason, error);
      }
      if (found.addresses.length > 0) return { addresses: this.usable(name, found.addresses), ttl: found.ttl };
    }
    throw unresolved(name, reason);
  }

  private async lookUpBothFamilies(candidate: Candidate): Promise<Found> {
    const reachable = ([4, 6] as const).filter((family) => this.options.hasFamily?.(family) ?? true);
    // As getaddrinfo does, a computer with neither family asks for both.
    const types = (reachable.length > 0 ? reachable : [4, 6]).map((family) => (family === 4 ? 'A' : 'AAAA'));
    const results: Found[] = [];
    let failure: unknown;
    let timer: NodeJS.Timeout | undefined;
    await new Promise((done) => {
      const lookups = types.map(async (type) => {
        const found = await this.lookUp(candidate, type);
        results.push(found);
        if (found.addresses.length > 0) timer ??= setTimeout(done, OTHER_FAMILY_WAIT_MS);
      });
      void Promise.all(lookups.map((lookup) => lookup.catch((error) => (failure = error)))).then(done);
    });
    clearTimeout(timer);
    const addresses = results.flatMap((found) => found.addresses);
    if (addresses.length === 0 && failure) throw failure;
    // Without its IPv4 addresses a name may be out of reach, so such a partial result is not kept.
    const partial = results.length < types.length && addresses.every(isIPv6Address);
    return { addresses, ttl: partial ? 0 : Math.min(...results.map((found) => found.ttl)) };
  }

  private async lookUp({ name, servers }: Candidate, type: 'A' | 'AAAA'): Promise<Found> {
    let failure = new Error('this computer has no DNS server');
    for (const timeoutMs of TIMEOUTS_MS) {
      for (const upstream of servers) {
        const { server } = upstream;
        try {
          return await this.ask(upstream, name, type, timeoutMs);
        } catch (error) {
          const reason = `DNS server ${formatHostPort(server.address, server.port)}: ${messageOf(error)}`;
          failure = error instanceof ServerRefusal ? new ServerRefusal(reason) : new Error(reason);
        }
      }
    }
    throw failure;
  }

  private async ask(upstream: Upstream, name: string, type: 'A' | 'AAAA', timeoutMs: number): Promise<Found> {
    const { client } = this.options;
    const id = randomInt(0x10000);
    const query = dnsPacket.encode({ id, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type }] });
    let response = await client.ask(query, { ...upstream, transport: 'udp' }, timeoutMs);
    if (isTruncated(response)) response = await client.ask(query, { ...upstream, transport: 'tcp' }, timeoutMs);
    const rcode = rcodeOf(response);
    if (rcode !== RCODE.noError && rcode !== RCODE.noSuchName) throw new ServerRefusal(`error code ${rcode}`);

    const { questions, answers = [] } = dnsPacket.decode(response);
    if (questions?.[0]?.name.toLowerCase() !== name) throw new Error('an answer to another question');
    const addresses: string[] = [];
    let ttl = MAX_CACHE_SECONDS;
    for (const record of answers) {
      if (record.type === type || record.type === 'CNAME') ttl = Math.min(ttl, record.ttl ?? 0);
      if (record.type === type && isIP(record.data) !== 0) addresses.push(formatAddress(addressBytes(record.data)));
    }
    return { addresses, ttl };
  }

  /** Block lists give 0.0.0.0 or ::, and connecting to those would reach this computer. */
  private usable(name: string, addresses: readonly string[]): string[] {
    const real = addresses.filter((each) => each !== '0.0.0.0' && each !== '::' && !this.options.isPlaceholder(each));
    if (real.length === 0) throw unresolved(name, `${addresses[0]} is not a real address`);
    const ipv6 = real.filter(isIPv6Address);
    const ipv4 = real.filter((address) => !isIPv6Address(address));
    return [...ipv4.flatMap((address) => [address, ...ipv6.splice(0, 1)]), ...ipv6];
  }
}

/** The server is there, but would not or could not look the name up. */
class ServerRefusal extends Error {}

/** Has a cause only when no server answered. */
function unresolved(name: string, reason: string, cause?: unknown): CulvertError {
  return new CulvertError('NAME_NOT_RESOLVED', `Cannot resolve ${name}: ${reason}.`, { cause });
}
