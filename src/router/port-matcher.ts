import { splitList } from '../profile/lists/items.ts';
import { parsePortItem } from '../profile/lists/ports.ts';
import { RangeIndex, type RuleRange } from './range-index.ts';
import { RuleSet } from './rule-set.ts';

/** The port lists of all rules. */
export class PortMatcher {
  /** The rules that list no ports. */
  readonly always: RuleSet;
  private readonly found: RuleSet;
  private readonly ranges: RangeIndex<number>;

  constructor(lists: readonly string[]) {
    this.always = new RuleSet(lists.length);
    this.found = new RuleSet(lists.length);
    const ranges: RuleRange<number>[] = [];
    lists.forEach((list, rule) => {
      const items = splitList(list).map(parsePortItem);
      if (items.length === 0) this.always.add(rule);
      for (const item of items) if (item.kind === 'range') ranges.push({ first: item.first, last: item.last, rule });
    });
    this.ranges = new RangeIndex(ranges);
  }

  /** The result holds until the next call. */
  match(port: number): RuleSet {
    this.found.copyFrom(this.always);
    this.ranges.collect(port, this.found);
    return this.found;
  }
}
