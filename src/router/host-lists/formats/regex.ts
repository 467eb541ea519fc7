import { Rank } from '../compiled.ts';
import { EXACT, patternEntry, type Reading } from '../entries.ts';

export const NOT_A_MASK = 'is a regular expression that masks cannot say';

export const MAX_REGEX_LENGTH = 4096;
const MAX_GROUPS = 32;
/** Groups multiply. This keeps the work in proportion to the text. */
const STEPS_PER_CHARACTER = 8;

/** The parts of an expression that a mask has words for. `^` and `$` are kept until the end. */
const PARTS: readonly (readonly [RegExp, string])[] = [
  [/(\.|\[\^\\?\/\])\*\??/y, '*'],
  [/(\.|\[\^\\?\/\])\+\??/y, '?*'],
  [/\\\./y, '.'],
  [/\\-/y, '-'],
  [/\./y, '?'],
];

/** Rewrites an expression as masks, without ever running it. Each method gives null for what masks cannot say. */
class Expansion {
  private at = 0;
  private stepsLeft: number;
  private readonly source: string;

  constructor(source: string) {
    this.source = source;
    this.stepsLeft = STEPS_PER_CHARACTER * source.length;
  }

  whole(): string[] | null {
    const masks = this.alternatives();
    return this.at === this.source.length ? masks : null;
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.source)?.[0];
    this.at += text?.length ?? 0;
    return text;
  }

  private alternatives(): string[] | null {
    const masks: string[] = [];
    do {
      const more = this.sequence();
      if (!more) return null;
      masks.push(...more);
    } while (this.take(/\|/y));
    return masks;
  }

  private sequence(): string[] | null {
    let masks = [''];
    while (this.at < this.source.length && !'|)'.includes(this.source[this.at]!)) {
      const endings = this.repeatedPart();
      if (!endings || (this.stepsLeft -= masks.length * endings.length) < 0) return null;
      masks = masks.flatMap((mask) => endings.map((ending) => mask + ending));
    }
    return masks;
  }

  private repeatedPart(): string[] | null {
    const masks = this.part();
    const quantifier = this.take(/[?*+]/y);
    if (!masks || !quantifier) return masks;
    // Repeating what starts with a run of anything adds nothing, as in `(.+\.)*`.
    if (quantifier !== '?' && !masks.every((mask) => /^\??\*/.test(mask))) return null;
    return quantifier === '+' ? masks : ['', ...masks];
  }

  private part(): string[] | null {
    if (this.take(/\((\?:)?/y)) {
      const masks = this.alternatives();
      return this.take(/\)/y) ? masks : null;
    }
    const mask = PARTS.find(([pattern]) => this.take(pattern))?.[1] ?? this.take(/[\w-]+(?![?*+])|[\w^$-]/y);
    return mask === undefined ? null : [mask];
  }
}

function anchored(mask: string): string {
  // No name starts with a dot, so `?*.` and `*.` are the same.
  return `*${mask}*`
    .replace(/^\*\^|\$\*$/g, '')
    .replace(/^\*?\?\*\./, '*.')
    .replace(/\*+/g, '*');
}

/** The entries for an expression that is searched for in a name. It is taken whole or not at all. */
export function regexEntries(source: string, rank: Rank = Rank.listed): Reading {
  const isSmall = source.length <= MAX_REGEX_LENGTH && source.split('(').length <= MAX_GROUPS;
  const masks = isSmall ? new Expansion(source).whole() : null;
  // Folding would drop a final dot, and so make `a\.$` match names that the expression does not.
  const reading = masks
    ?.map(anchored)
    .flatMap((mask) => (mask.endsWith('.') ? [NOT_A_MASK] : patternEntry(mask, EXACT, rank)));
  return reading?.every((entry) => typeof entry !== 'string') ? reading : [NOT_A_MASK];
}
