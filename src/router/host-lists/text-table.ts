import { randomFillSync } from 'node:crypto';
import { MAX_NAME_LENGTH } from '../../profile/host.ts';
import type { TextTable } from './compiled.ts';

/**
 * The hash of a text of `length` characters, from its first character and the hash of the rest, so that one pass hashes
 * all the endings of a name. The factors are drawn after the list was written, so its author cannot aim at collisions.
 */
export function extendHash({ factors }: TextTable, hash: number, code: number, length: number): number {
  return (hash + Math.imul(factors[length]!, code)) | 0;
}

/** Names that count up have hashes in even steps, which would crowd the slots if they were not stirred. */
function firstSlot({ slots }: TextTable, hash: number): number {
  const stirred = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return Math.imul(stirred ^ (stirred >>> 13), 0xc2b2ae35) >>> (Math.clz32(slots.length) + 1);
}

/** The slot that holds that part of `source`, or the free one where it belongs. */
function slotOf(table: TextTable, hash: number, source: string, start: number, end: number): number {
  const { slots, starts, text } = table;
  for (let slot = firstSlot(table, hash); ; slot = (slot + 1) & (slots.length - 1)) {
    const entry = slots[slot]!;
    if (entry === 0) return slot;
    const offset = starts[entry - 1]! - start;
    if (starts[entry]! - offset !== end) continue;
    let at = start;
    while (at < end && text[offset + at] === source.charCodeAt(at)) at++;
    if (at === end) return slot;
  }
}

/** The value of that part of `source`, or 0. */
export function lookUp(table: TextTable, hash: number, source: string, start: number, end: number): number {
  const entry = table.slots[slotOf(table, hash, source, start, end)]!;
  return entry === 0 ? 0 : table.values[entry - 1]!;
}

export function* entriesOf({ text, starts, values }: TextTable): Generator<[string, number]> {
  const characters = Buffer.from(text.buffer, text.byteOffset, text.length);
  for (const [entry, value] of values.entries()) {
    yield [characters.toString('latin1', starts[entry], starts[entry + 1]), value];
  }
}

function enlarged<Items extends Uint8Array | Uint32Array>(items: Items, larger: Items): Items {
  larger.set(items);
  return larger;
}

/** Copies only when that frees more than it takes. */
function shortened<Items extends Uint8Array | Uint32Array>(items: Items, length: number): Items {
  return (2 * length < items.length ? items.slice(0, length) : items.subarray(0, length)) as Items;
}

/** Fills typed arrays from the start: a Map of half a million strings would need several times the memory. */
export class TextTableBuilder {
  size = 0;
  private hashes: Uint32Array;
  private table: TextTable;

  /** Room for what is expected spares the copies that growing would leave behind. */
  constructor(entries: number, characters: number) {
    const capacity = 2 ** Math.ceil(Math.log2(entries + 1));
    this.hashes = new Uint32Array(capacity);
    this.table = {
      factors: randomFillSync(new Int32Array(MAX_NAME_LENGTH + 1)),
      slots: new Uint32Array(2 * capacity),
      text: new Uint8Array(characters + MAX_NAME_LENGTH),
      starts: new Uint32Array(capacity + 1),
      values: new Uint32Array(capacity),
    };
  }

  /** `key` is ASCII, and no longer than a name. `change` is given 0 for a new one. */
  update(key: string, change: (value: number) => number): void {
    this.makeRoom(key.length);
    const { table } = this;
    let hash = 0;
    for (let at = 0; at < key.length; at++) hash = extendHash(table, hash, key.charCodeAt(at), key.length - at);
    const slot = slotOf(table, hash, key, 0, key.length);
    if (table.slots[slot] === 0) {
      const start = table.starts[this.size]!;
      for (let at = 0; at < key.length; at++) table.text[start + at] = key.charCodeAt(at);
      this.hashes[this.size] = hash;
      table.slots[slot] = ++this.size;
      table.starts[this.size] = start + key.length;
    }
    const entry = table.slots[slot]! - 1;
    table.values[entry] = change(table.values[entry]!);
  }

  finish(): TextTable {
    const { text, starts, values } = this.table;
    return {
      ...this.table,
      text: shortened(text, starts[this.size]!),
      starts: shortened(starts, this.size + 1),
      values: shortened(values, this.size),
    };
  }

  private makeRoom(characters: number): void {
    const { text, starts, values } = this.table;
    if (starts[this.size]! + characters > text.length) {
      this.table = { ...this.table, text: enlarged(text, new Uint8Array(2 * text.length)) };
    }
    if (this.size < values.length) return;
    const capacity = 2 * this.size;
    const slots = new Uint32Array(2 * capacity);
    this.table = {
      ...this.table,
      slots,
      starts: enlarged(starts, new Uint32Array(capacity + 1)),
      values: enlarged(values, new Uint32Array(capacity)),
    };
    this.hashes.forEach((hash, entry) => {
      let slot = firstSlot(this.table, hash);
      while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = entry + 1;
    });
    this.hashes = enlarged(this.hashes, new Uint32Array(capacity));
  }
}
