import { isMask } from '../profile/lists/items.ts';
import { matchesMask } from './mask.ts';
import type { RuleSet } from './rule-set.ts';

const MAX_KEY_LENGTH = 8;
/** The key of masks that are all wildcards. */
const EMPTY_KEY = 0;

interface Entry {
  readonly mask: string;
  readonly rules: readonly number[];
}

interface Bucket {
  readonly entries: Entry[];
  lastSearch: number;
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
  private readonly rulesByMask = new Map<string, number[]>();
  private readonly buckets = new Map<number, Bucket>();
  /** Bit n is set when some key has n characters. */
  private keyLengths = 0;
  private searches = 0;

  /** Rules come in rising order. */
  add(mask: string, rule: number): void {
    const known = this.rulesByMask.get(mask);
    if (known) {
      if (known.at(-1) !== rule) known.push(rule);
      return;
    }
    const rules = [rule];
    this.rulesByMask.set(mask, rules);
    if (isMask(mask)) this.file({ mask, rules });
  }

  collect(text: string, found: RuleSet): void {
    for (const rule of this.rulesByMask.get(text) ?? []) found.add(rule);
    if (this.buckets.size === 0) return;
    this.searches++;
    this.tryBucket(EMPTY_KEY, text, found);
    for (let start = 0; start < text.length; start++) {
      const longest = Math.min(MAX_KEY_LENGTH, text.length - start);
      let key = EMPTY_KEY;
      for (let length = 1; length <= longest; length++) {
        key = extendKey(key, text.charCodeAt(start + length - 1));
        if (this.keyLengths & (1 << length)) this.tryBucket(key, text, found);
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
        const cost = ((this.buckets.get(key)?.entries.length ?? 0) + 1) * (1 + MAX_KEY_LENGTH - length);
        if (cost < best.cost) best = { key, length, cost };
      }
    }
    this.keyLengths |= 1 << best.length;
    const bucket = this.buckets.get(best.key);
    if (bucket) bucket.entries.push(entry);
    else this.buckets.set(best.key, { entries: [entry], lastSearch: 0 });
  }

  private tryBucket(key: number, text: string, found: RuleSet): void {
    const bucket = this.buckets.get(key);
    if (!bucket || bucket.lastSearch === this.searches) return;
    bucket.lastSearch = this.searches;
    for (const { mask, rules } of bucket.entries) {
      if (rules.length === 1 && found.has(rules[0]!)) continue;
      if (matchesMask(mask, text)) for (const rule of rules) found.add(rule);
    }
  }
}
