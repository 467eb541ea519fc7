import { randomInt } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import { addressBytes, isIPv6Address } from '../address.ts';
import { checkPlaceholderRange } from '../placeholder-range.ts';
import type { PlaceholderFile } from './placeholder-file.ts';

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

interface Entry {
  readonly name: string;
  /** The IPv4 address, which is also the last 32 bits of the IPv6 one. */
  readonly number: number;
  usedAt: number;
  holds: number;
}

/**
 * The addresses that stand for names. They are issued in turn from a random start, so that one that a program kept
 * from a forgotten name or an earlier run is most likely unknown, rather than another name's.
 */
export class Placeholders {
  readonly range: string;
  private readonly first: number;
  private readonly size: number;
  private readonly now: () => number;
  /** Least recently used first. */
  private readonly byName = new Map<string, Entry>();
  private readonly byNumber = new Map<number, Entry>();
  private readonly file: PlaceholderFile | undefined;
  private cursor: number;
  private sweepAt = 0;
  /** Whether the file may hold an address that is free to go to another name. */
  private fileHasForgotten = false;

  constructor(range: string, { file, now = () => performance.now() }: PlaceholderOptions = {}) {
    checkPlaceholderRange(range);
    const [, prefixLength] = ipaddr.IPv4.parseCIDR(range);
    const network = ipaddr.IPv4.networkAddressFromCIDR(range).toString();
    this.range = `${network}/${prefixLength}`;
    // The first and last addresses are left out: 0.0.0.0 means this computer.
    this.first = ipv4Number(network) + 1;
    this.size = 2 ** (32 - prefixLength) - 2;
    this.cursor = randomInt(this.size);
    this.now = now;
    this.file = file;
    file?.load((address, name) => this.restore(address, name));
    // A power cut or a full disk may have kept the last addresses issued out of the file.
    if (this.size > MAX_NAMES) this.cursor = (this.cursor + randomInt(this.size >> 2)) % this.size;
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

  /** Whether the address is in a placeholder range, issued or not. */
  contains(address: string): boolean {
    if (isIPv6Address(address)) return hasPrefix(address, IPV6_RANGE_BYTES);
    const index = ipv4Number(address) - this.first;
    // The last address is never issued: on macOS it is the resolver's.
    return index >= 0 && index <= this.size;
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

  close(): void {
    this.file?.close();
  }

  private restore(address: string, name: string | null): void {
    if (!this.contains(address)) return;
    const number = ipv4Number(address);
    this.forget(this.byNumber.get(number));
    if (name === null) return;
    this.forget(this.byName.get(name));
    const entry = { name, number, usedAt: this.now(), holds: 0 };
    this.byNumber.set(number, entry);
    this.byName.set(name, entry);
    this.cursor = number - this.first;
  }

  private forget(entry: Entry | undefined): void {
    if (!entry) return;
    this.byName.delete(entry.name);
    this.byNumber.delete(entry.number);
    this.fileHasForgotten = true;
  }

  private find(address: string): Entry | undefined {
    if (!isIPv6Address(address)) return this.byNumber.get(ipv4Number(address));
    if (!hasPrefix(address, IPV6_PREFIX.length)) return undefined;
    return this.byNumber.get(Buffer.from(addressBytes(address)).readUInt32BE(IPV6_PREFIX.length));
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
    do this.cursor = (this.cursor + 1) % this.size;
    while (this.byNumber.has(this.first + this.cursor));
    const entry = { name, number: this.first + this.cursor, usedAt: 0, holds: 0 };
    this.byNumber.set(entry.number, entry);
    if (this.file?.save(entry, this.byNumber) === false && this.fileHasForgotten) {
      this.file.discard();
      this.fileHasForgotten = false;
    }
    return entry;
  }

  private forgetOldest(count: number): void {
    const now = this.now();
    if (now < this.sweepAt) return;
    for (const entry of this.byName.values()) {
      const turnsAway = (entry.number - this.first - this.cursor - 1 + this.size) % this.size;
      if (entry.holds > 0 || (now - entry.usedAt < REUSE_DELAY_MS && turnsAway < DISTANT)) continue;
      this.forget(entry);
      if (--count === 0) return;
    }
    this.sweepAt = now + SWEEP_GAP_MS;
  }
}

function ipv4Number(address: string): number {
  return address.split('.').reduce((number, part) => number * 256 + Number(part), 0);
}

function hasPrefix(address: string, length: number): boolean {
  return address.startsWith('2001:2:') && IPV6_PREFIX.compare(addressBytes(address), 0, length, 0, length) === 0;
}
