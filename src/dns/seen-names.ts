import { isIP } from 'node:net';
import dnsPacket, { type Answer } from 'dns-packet';
import { addressBytes, formatAddress, isIPv6Address } from '../address.ts';
import { UNKNOWN_ASKER, type Asker } from './asked.ts';
import { Generations } from './generations.ts';
import { isHostName, TYPE } from './message.ts';

/** Each of the two generations holds this many addresses, or targets of aliases. */
const MAX_KEYS = 16_384;
const MAX_SIGHTINGS = 32;
const MAX_ASKERS_PER_NAME = 4;
const MAX_CHAIN = 8;
/** Programs keep addresses far longer than the TTL allows; some, for as long as they run. */
const SEEN_FOR_MS = 24 * 3600_000;
/** RFC 9460, section 7.3: the size of each address under the keys ipv4hint and ipv6hint. */
const HINT_BYTES: Readonly<Record<number, number>> = { 4: 4, 6: 16 };

/** A name that led somebody to an address. */
export interface Sighting {
  readonly name: string;
  /** Null for a cache, or an unknown program. */
  readonly pid: number | null;
  readonly isShared: boolean;
  /** Only an alias led here, so a program may never have used this name. */
  readonly isIncidental: boolean;
  /** The same for the names of one answer, which are equally likely. */
  readonly lookup: number;
  readonly seenAt: number;
}

/** Lists of sightings, newest first. Those that nobody has used for longest are forgotten. */
class SightingTable {
  private readonly lists = new Generations<readonly Sighting[]>(MAX_KEYS);

  get(key: string, now: number): readonly Sighting[] {
    const all = this.lists.get(key);
    if (!all) return [];
    this.lists.set(key, all);
    return all.filter(({ seenAt }) => now - seenAt < SEEN_FOR_MS);
  }

  add(key: string, news: readonly Sighting[], now: number): void {
    const kept: Sighting[] = [];
    for (const each of [...news, ...this.get(key, now)]) {
      const hasSameName = ({ name }: Sighting): boolean => name === each.name;
      // The other names were weeded when they came.
      const same = news.some(hasSameName) ? kept.filter(hasSameName) : [];
      const isRepeat = same.some(
        ({ pid, isShared, isIncidental }) =>
          pid === each.pid && isShared === each.isShared && (each.isIncidental || !isIncidental),
      );
      if (!isRepeat && (same.length < MAX_ASKERS_PER_NAME || each.isShared)) kept.push(each);
      if (kept.length === MAX_SIGHTINGS) break;
    }
    this.lists.set(key, kept);
  }
}

/** Which names were asked for, and by whom, when each real address was given. */
export class SeenNames {
  private readonly now: () => number;
  private readonly byAddress = new SightingTable();
  private readonly byAliasTarget = new SightingTable();
  private lookups = 0;

  constructor(now: () => number = Date.now) {
    this.now = now;
  }

  /** Every address counts for the name asked, and for the names that are known to be aliases of it. */
  learn(name: string, response: Buffer, asker: Asker = UNKNOWN_ASKER): void {
    const answers = answersIn(response);
    const { isShared } = asker;
    const [pid, lookup, seenAt] = [isShared ? null : asker.pid, ++this.lookups, this.now()];
    const aliases = this.byAliasTarget.get(name, seenAt).map((alias) => ({ ...alias, lookup }));
    // A cache whose record of the target has run out asks for the target alone.
    const isIncidental = isShared && aliases.some((alias) => alias.isShared);
    const asked: Sighting = { name, pid, isShared, isIncidental, lookup, seenAt };
    const sightings = isIncidental ? [...aliases, asked] : [asked, ...aliases];
    const targets = targetsIn(answers);
    for (const target of targets) this.byAliasTarget.add(target, sightings, seenAt);
    // And it answers for the targets too, unseen.
    const cached = isShared
      ? targets.map((target) => ({ ...asked, name: target, isIncidental: true, lookup: -lookup }))
      : [];
    for (const address of answers.flatMap(addressesIn)) this.byAddress.add(address, [...sightings, ...cached], seenAt);
  }

  /** Newest first. */
  sightingsOf(address: string): readonly Sighting[] {
    return this.byAddress.get(address, this.now());
  }

  namesOf(address: string): readonly string[] {
    return [...new Set(this.sightingsOf(address).map(({ name }) => name))];
  }

  /** The names for which a cache was led on to `target`. */
  cachedAliasesOf(target: string): readonly string[] {
    return this.byAliasTarget.get(target, this.now()).flatMap(({ name, isShared }) => (isShared ? [name] : []));
  }
}

function answersIn(response: Buffer): Answer[] {
  try {
    return dnsPacket.decode(response).answers ?? [];
  } catch {
    return [];
  }
}

function targetsIn(answers: readonly Answer[]): string[] {
  const targets = answers.flatMap((record) => (record.type === 'CNAME' ? [record.data.toLowerCase()] : []));
  return targets.filter(isHostName).slice(0, MAX_CHAIN);
}

function addressesIn(record: Answer): string[] {
  if ([`UNKNOWN_${TYPE.SVCB}`, `UNKNOWN_${TYPE.HTTPS}`].includes(record.type) && 'data' in record) {
    return Buffer.isBuffer(record.data) ? hintsIn(record.data) : [];
  }
  if ((record.type !== 'A' && record.type !== 'AAAA') || isIP(record.data) === 0) return [];
  return [isIPv6Address(record.data) ? formatAddress(addressBytes(record.data)) : record.data];
}

/** RFC 9460, section 2.2: a priority, a name without compression, then keys with their values. */
function hintsIn(data: Buffer): string[] {
  const hints: string[] = [];
  let at = 2;
  while (data[at]) at += 1 + data[at]!;
  for (at++; at + 4 <= data.length; at += 4 + data.readUInt16BE(at + 2)) {
    const size = HINT_BYTES[data.readUInt16BE(at)] ?? Infinity;
    const value = data.subarray(at + 4, at + 4 + data.readUInt16BE(at + 2));
    for (let end = size; end <= value.length; end += size) hints.push(formatAddress(value.subarray(end - size, end)));
  }
  return hints;
}
