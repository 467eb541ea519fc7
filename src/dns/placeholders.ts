import { randomInt } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import { addressBytes, isIPv6Address } from '../address.ts';
import { checkPlaceholderRange } from '../placeholder-range.ts';
import type { IssuedName, PlaceholderFile, Table } from './placeholder-file.ts';
import { ipv4Number, type Reservation } from './placeholder-format.ts';

/** Set aside for benchmarks (RFC 5180). Browsers would treat an address in fc00::/7 as local. */
export const IPV6_RANGE = '2001:2::/48';
const IPV6_PREFIX = Buffer.from(addressBytes('2001:2::').subarray(0, 12));
const IPV6_RANGE_BYTES = 6;

export const MAX_NAMES = 65_536;
/** How long after an answer an address cannot go to another name. Browsers keep one for a minute, whatever its TTL. */
export const REUSE_DELAY_MS = 90_000;
/** An address this far ahead of the next to be issued does not have its turn within that delay. */
const DISTANT = 2 ** 23;
const SWEEP_GAP_MS = 1000;

export interface PlaceholderOptions {
  readonly file?: PlaceholderFile;
  readonly now?: () => number;
}

/** Its `number` is also the last 32 bits of the IPv6 address. */
interface Entry extends IssuedName {
  usedAt: number;
  holds: number;
}

/**
 * The addresses that stand for names. They are issued in turn from a random start, so that one that a program kept
 * from a forgotten name or an earlier run is most likely unknown, rather than another name's.
 */
export class Placeholders implements Table {
  readonly range: string;
  readonly byNumber = new Map<number, Entry>();
  /** How many addresses this run has passed, issued or not. */
  turn = 0;
  private readonly first: number;
  private readonly size: number;
  private readonly now: () => number;
  /** Least recently used first. */
  private readonly byName = new Map<string, Entry>();
  private readonly file: PlaceholderFile | undefined;
  /** The index in the range of turn 0. */
  private origin: number;
  private sweepAt = 0;
  /** What a killed run may have issued without saving. It rests for as long as any address that was just used. */
  private resting: (Reservation & { readonly until: number }) | null = null;

  constructor(range: string, { file, now = () => performance.now() }: PlaceholderOptions = {}) {
    checkPlaceholderRange(range);
    const [, prefixLength] = ipaddr.IPv4.parseCIDR(range);
    const network = ipaddr.IPv4.networkAddressFromCIDR(range).toString();
    this.range = `${network}/${prefixLength}`;
    // The first and last addresses are left out: 0.0.0.0 means this computer.
    this.first = ipv4Number(network) + 1;
    this.size = 2 ** (32 - prefixLength) - 2;
    this.origin = randomInt(this.size);
    this.now = now;
    this.file = file;
    file?.load({
      name: (number, name) => this.restore(number, name),
      reservation: (reservation) => this.restoreReservation(reservation),
    });
    if (this.resting) this.origin = this.resting.after + this.resting.count - this.first;
    // A power cut or a full disk may have kept the last addresses issued out of the file.
    if (this.size > MAX_NAMES) this.origin += randomInt(this.size >> 2);
    file?.keep(this);
  }

  /** The bytes of the name's address, or null when every address is in use. */
  issue(name: string, family: 4 | 6): Uint8Array | null {
    const entry = this.byName.get(name) ?? this.add(name);
    if (!entry) return null;
    entry.usedAt = this.now();
    this.touch(entry);
    const bytes = Buffer.allocUnsafe(family === 4 ? 4 : 16);
    if (family === 6) bytes.set(IPV6_PREFIX);
    bytes.writeUInt32BE(entry.number, bytes.length - 4);
    return bytes;
  }

  /** Tells, at once or soon, whether the address that `name` was just issued may be handed out. */
  whenSafe(name: string, then: (isSafe: boolean) => void): void {
    const entry = this.byName.get(name)!;
    if (!this.file || this.file.isSettled(entry)) then(true);
    else this.file.whenSettled(entry, then);
  }

  /** Whether the address is in a placeholder range, issued or not. */
  contains(address: string): boolean {
    return isIPv6Address(address) ? hasPrefix(address, IPV6_RANGE_BYTES) : this.owns(address);
  }

  /** Unlike `contains`, it takes only this pool's share of the IPv6 range. */
  owns(address: string): boolean {
    const index = this.indexOf(address);
    return index >= 0 && index <= this.size;
  }

  /** The first address is the tunnel's own as a DNS server on Linux, and the last on macOS. */
  isResolverAddress(address: string): boolean {
    return !isIPv6Address(address) && [0, this.size].includes(this.indexOf(address));
  }

  nameOf(address: string): string | null {
    return this.find(address)?.name ?? null;
  }

  hold(address: string): () => void {
    let entry = this.find(address);
    if (entry) entry.holds++;
    return () => {
      if (!entry) return;
      entry.holds--;
      // The program that was just using the address may well use it again.
      entry.usedAt = this.now();
      this.touch(entry);
      entry = undefined;
    };
  }

  /** Half of the free addresses at most, so that the next run has some. */
  reserve(leastTurn: number): Reservation & { readonly free: number } {
    const resting = this.resting && this.now() < this.resting.until ? this.resting.count : 0;
    // These overlap, so at least this many can be found. Wanting more would reserve the whole range.
    const surelyFree = this.size - this.byNumber.size - resting - (this.file?.staleCount ?? 0);
    const wanted = Math.min(MAX_NAMES, this.size >> 2, surelyFree >> 1);
    let [count, free] = [0, 0];
    while (count < this.size && (free < wanted || this.turn + count < leastTurn)) {
      const number = this.numberAt(this.turn + ++count);
      if (this.isFree(number) && !this.file?.mayName(number)) free++;
    }
    return { ...this.bookmark(), count, free };
  }

  bookmark(): Reservation {
    return { after: this.numberAt(this.turn), count: 0 };
  }

  close(): void {
    this.file?.close();
  }

  private isIssuable(number: number): boolean {
    return number >= this.first && number < this.first + this.size;
  }

  private numberAt(turn: number): number {
    return this.first + ((this.origin + turn) % this.size);
  }

  /** How many addresses lie between the two, going round the range. */
  private gap(from: number, to: number): number {
    return (to - from - 1 + this.size) % this.size;
  }

  private isFree(number: number): boolean {
    const { resting } = this;
    const rests = resting && this.gap(resting.after, number) < resting.count && this.now() < resting.until;
    return !rests && !this.byNumber.has(number);
  }

  private restore(number: number, name: string | null): void {
    if (!this.isIssuable(number)) return;
    this.forget(this.byNumber.get(number));
    if (name === null) return;
    this.forget(this.byName.get(name));
    const entry = { name, number, turn: 0, isReserved: false, usedAt: this.now(), holds: 0 };
    this.byNumber.set(number, entry);
    this.byName.set(name, entry);
    this.origin = number - this.first;
  }

  private restoreReservation(reservation: Reservation): void {
    if (this.isIssuable(reservation.after)) this.resting = { ...reservation, until: this.now() + REUSE_DELAY_MS };
  }

  private forget(entry: Entry | undefined): void {
    if (!entry) return;
    this.byName.delete(entry.name);
    this.byNumber.delete(entry.number);
    this.file?.forget(entry);
  }

  private indexOf(address: string): number {
    if (!isIPv6Address(address)) return ipv4Number(address) - this.first;
    if (!hasPrefix(address, IPV6_PREFIX.length)) return -1;
    return Buffer.from(addressBytes(address)).readUInt32BE(IPV6_PREFIX.length) - this.first;
  }

  private find(address: string): Entry | undefined {
    return this.byNumber.get(this.indexOf(address) + this.first);
  }

  private touch(entry: Entry): void {
    this.byName.delete(entry.name);
    this.byName.set(entry.name, entry);
  }

  private add(name: string): Entry | null {
    const capacity = Math.min(this.size, MAX_NAMES);
    // Finding a Map's first entry gets slow after many deletions, so names are forgotten in batches.
    if (this.byName.size >= capacity) this.forgetOldest(this.byName.size - capacity + Math.ceil(capacity / 64));
    if (this.byName.size >= capacity) return null;
    const reservedTurn = this.file?.reservedTurn ?? 0;
    const lastTurn = Math.max(this.turn, reservedTurn) + this.size;
    for (let turn = this.turn + 1; turn <= lastTurn; turn++) {
      const number = this.numberAt(turn);
      const isReserved = turn <= reservedTurn;
      if (!this.isFree(number) || (isReserved && this.file?.mayName(number))) continue;
      const entry = { name, number, turn, isReserved, usedAt: 0, holds: 0 };
      this.turn = turn;
      this.byNumber.set(number, entry);
      this.file?.save(entry);
      return entry;
    }
    return null;
  }

  private forgetOldest(count: number): void {
    const now = this.now();
    if (now < this.sweepAt) return;
    for (const entry of this.byName.values()) {
      const turnsAway = this.gap(this.numberAt(this.turn), entry.number);
      if (entry.holds > 0 || (now - entry.usedAt < REUSE_DELAY_MS && turnsAway < DISTANT)) continue;
      this.forget(entry);
      if (--count === 0) return;
    }
    this.sweepAt = now + SWEEP_GAP_MS;
  }
}

function hasPrefix(address: string, length: number): boolean {
  return address.startsWith('2001:2:') && IPV6_PREFIX.compare(addressBytes(address), 0, length, 0, length) === 0;
}
