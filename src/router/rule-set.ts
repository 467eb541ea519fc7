/** A set of rule numbers, one bit each, so that a long rule list is searched 32 rules at a step. */
export class RuleSet {
  private readonly words: Int32Array;

  constructor(ruleCount: number) {
    this.words = new Int32Array(Math.ceil(ruleCount / 32));
  }

  add(rule: number): void {
    this.words[rule >> 5]! |= 1 << rule;
  }

  has(rule: number): boolean {
    return (this.words[rule >> 5]! & (1 << rule)) !== 0;
  }

  copyFrom(other: RuleSet): void {
    this.words.set(other.words);
  }

  addAll(other: RuleSet): void {
    for (let word = 0; word < this.words.length; word++) this.words[word]! |= other.words[word]!;
  }

  keepOnly(other: RuleSet): void {
    for (let word = 0; word < this.words.length; word++) this.words[word]! &= other.words[word]!;
  }

  *members(): Generator<number> {
    const next = (start: number): number => RuleSet.firstInAll(this, this, this, start);
    for (let rule = next(0); rule >= 0; rule = next(rule + 1)) yield rule;
  }

  /** The lowest rule, from `start` on, that is in all three sets, or -1. */
  static firstInAll(a: RuleSet, b: RuleSet, c: RuleSet, start = 0): number {
    let wanted = -1 << start;
    for (let word = start >> 5; word < a.words.length; word++) {
      const common = a.words[word]! & b.words[word]! & c.words[word]! & wanted;
      if (common !== 0) return word * 32 + 31 - Math.clz32(common & -common);
      wanted = -1;
    }
    return -1;
  }
}
