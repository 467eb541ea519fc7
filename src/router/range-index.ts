import type { RuleSet } from './rule-set.ts';

export interface RuleRange<T> {
  readonly first: T;
  readonly last: T;
  readonly rule: number;
}

/** Joins the overlapping ranges of each rule, so that a search meets a rule at most once. */
function sortAndMerge<T extends number | bigint>(ranges: readonly RuleRange<T>[]): RuleRange<T>[] {
  const merged: RuleRange<T>[] = [];
  const latestOfRule = new Map<number, { last: T }>();
  for (const { first, last, rule } of ranges.toSorted((a, b) => (a.first < b.first ? -1 : +(a.first > b.first)))) {
    const latest = latestOfRule.get(rule);
    if (!latest || first > latest.last) {
      const range = { first, last, rule };
      merged.push(range);
      latestOfRule.set(rule, range);
    } else if (last > latest.last) {
      latest.last = last;
    }
  }
  return merged;
}

/** Finds the rules whose ranges hold a value: an interval tree laid over a sorted array. */
export class RangeIndex<T extends number | bigint> {
  private readonly ranges: readonly RuleRange<T>[];
  /** The highest value covered by the subtree whose root is at the same index. */
  private readonly reach: T[];

  constructor(ranges: readonly RuleRange<T>[]) {
    this.ranges = sortAndMerge(ranges);
    this.reach = this.ranges.map((range) => range.last);
    this.measure(0, this.ranges.length);
  }

  /** With `last`, the rules that hold every value from `first` to it. */
  collect(first: T, found: RuleSet, last = first): void {
    this.search(0, this.ranges.length, first, last, found);
  }

  private measure(start: number, end: number): T | undefined {
    if (start === end) return undefined;
    const root = (start + end) >> 1;
    for (const reach of [this.measure(start, root), this.measure(root + 1, end)]) {
      if (reach !== undefined && reach > this.reach[root]!) this.reach[root] = reach;
    }
    return this.reach[root];
  }

  private search(start: number, end: number, first: T, last: T, found: RuleSet): void {
    const root = (start + end) >> 1;
    if (start === end || this.reach[root]! < last) return;
    this.search(start, root, first, last, found);
    const range = this.ranges[root]!;
    if (range.first > first) return;
    if (range.last >= last) found.add(range.rule);
    this.search(root + 1, end, first, last, found);
  }
}
