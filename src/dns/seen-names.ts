import { isIP } from 'node:net';
import dnsPacket, { type Answer } from 'dns-packet';
import { addressBytes, formatAddress, isIPv6Address } from '../address.ts';

/** Each of the two generations holds this many addresses. */
const MAX_SEEN_ADDRESSES = 16_384;
const MAX_NAMES_PER_ADDRESS = 8;
/** Programs keep addresses far longer than the TTL allows; some, for as long as they run. */
const SEEN_FOR_MS = 24 * 3600_000;

interface Sighting {
  readonly names: readonly string[];
  readonly times: readonly number[];
}

/** Which names were asked for when each real address was given. */
export class SeenNames {
  private readonly now: () => number;
  private recent = new Map<string, Sighting>();
  private older = new Map<string, Sighting>();

  constructor(now: () => number = Date.now) {
    this.now = now;
  }

  /** Every address among the answers counts for the name asked, whichever CNAMEs lead to it. */
  learn(name: string, response: Buffer): void {
    for (const address of addressesIn(response)) {
      const { names, times } = this.find(address) ?? { names: [], times: [] };
      const keep = (_: unknown, index: number): boolean => names[index] !== name;
      this.keep(address, {
        names: [name, ...names.filter(keep)].slice(0, MAX_NAMES_PER_ADDRESS),
        times: [this.now(), ...times.filter(keep)].slice(0, MAX_NAMES_PER_ADDRESS),
      });
    }
  }

  /** Newest first. */
  namesOf(address: string): readonly string[] {
    const sighting = this.find(address);
    if (!sighting) return [];
    this.keep(address, sighting);
    return sighting.names.filter((_, index) => this.now() - sighting.times[index]! < SEEN_FOR_MS);
  }

  private find(address: string): Sighting | undefined {
    return this.recent.get(address) ?? this.older.get(address);
  }

  private keep(address: string, sighting: Sighting): void {
    this.recent.set(address, sighting);
    if (this.recent.size >= MAX_SEEN_ADDRESSES) [this.older, this.recent] = [this.recent, new Map()];
  }
}

function addressesIn(response: Buffer): string[] {
  let answers: Answer[];
  try {
    answers = dnsPacket.decode(response).answers ?? [];
  } catch {
    return [];
  }
  return answers
    .flatMap((record) => ((record.type === 'A' || record.type === 'AAAA') && isIP(record.data) ? [record.data] : []))
    .map((address) => (isIPv6Address(address) ? formatAddress(addressBytes(address)) : address));
}
