import { isMask } from '../profile/lists/items.ts';
import { type MaskEntry, MaskTree } from './mask-tree.ts';
import type { RuleSet } from './rule-set.ts';

const MAX_KEY_LENGTH = 8;
/** The key of masks that are all wildcards. */
const EMPTY_KEY = 0;

interface Entry extends MaskEntry {
  readonly rules: number[];
  bucket: MaskTree | undefined;
}

/** FNV-1a's step, cut to 30 bits so that V8 keeps the key unboxed. A collision only adds a candidate. */
function extendKey(key: number, code: number): number {
  return Math.imul(key ^ code, 0x01000193) & 0x3fffffff;
}

function keyOf(text: string, start: number, length: number): number {
  let key = EMPTY_KEY;
  for (let at = start; at < start + length; at++) key = extendKey(key, text.charCodeAt(at));
  return key;
}

/**
 * Finds the rules whose masks match a text. Each mask is filed under one short piece of its literal text, and is tried
 * only on texts that hold that piece.
 */
export class MaskIndex {
  private readonly entries = new Map<string, Entry>();
  private readonly buckets = new Map<number, MaskTree>();
  /** Bit n is set when some key has n characters. */
  private keyLengths = 0;
  private searches = 0;

  /** Rules come in rising order. */
  add(typed: string, rule: number): void {
    const mask = typed.includes('**') ? typed.replace(/\*+/g, '*') : typed;
    const known = this.entries.get(mask);
    if (!known) {
      const entry: Entry = { mask, rules: [rule], bucket: undefined };
      this.entries.set(mask, entry);
      if (isMask(mask)) this.file(entry);
    } else if (known.rules.at(-1) !== rule) {
      known.rules.push(rule);
      known.bucket?.share(mask);
    }
  }

  collect(text: string, found: RuleSet): void {
    for (const rule of this.entries.get(text)?.rules ?? []) found.add(rule);
    if (this.buckets.size === 0) return;
    const search = { id: ++this.searches, text, found, usable: undefined };
    this.buckets.get(EMPTY_KEY)?.collect(search);
    for (let start = 0; start < text.length; start++) {
      const longest = Math.min(MAX_KEY_LENGTH, text.length - start);
      let key = EMPTY_KEY;
      for (let length = 1; length <= longest; length++) {
        key = extendKey(key, text.charCodeAt(start + length - 1));
        if (this.keyLengths & (1 << length)) this.buckets.get(key)?.collect(search);
      }
    }
  }

  /** Prefers a long piece, which few texts hold, and one that few other masks use. */
  private file(entry: Entry): void {
    let best = { key: EMPTY_KEY, length: 0, cost: Infinity };
    for (const literal of entry.mask.split(/[*?]/)) {
      const length = Math.min(literal.length, MAX_KEY_LENGTH);
      for (let start = 0; length > 0 && start + length <= literal.length && best.cost > 1; start++) {
        const key = keyOf(literal, start, length);
        const cost = ((this.buckets.get(key)?.size ?? 0) + 1) * (1 + MAX_KEY_LENGTH - length);
        if (cost < best.cost) best = { key, length, cost };
      }
    }
    this.keyLengths |= 1 << best.length;
    entry.bucket = this.buckets.get(best.key) ?? new MaskTree();
    this.buckets.set(best.key, entry.bucket);
    entry.bucket.add(entry);
  }
}
