import { quote } from '../../profile/describe.ts';
import { splitList, unquote } from '../../profile/lists/items.ts';
import type { Profile, Rule } from '../../profile/model.ts';
import { RuleSet } from '../rule-set.ts';
import { appPieces, Coverage, hostPieces, portPieces } from './coverage.ts';

/** A look-up can meet every rule. This bounds look-ups times rules, and so the time. */
const MAX_COMPARISONS = 300_000_000;
const MAX_NAMED = 3;

class Comparison {
  lookUps = 0;
  private readonly lists: readonly Coverage[];
  /** For each list, the rules that cover the whole of the present rule's. */
  private readonly whole: readonly RuleSet[];

  constructor(lists: readonly Coverage[], ruleCount: number) {
    this.lists = lists;
    this.whole = lists.map(() => new RuleSet(ruleCount));
  }

  /** The earlier rules that leave nothing for this one: each covers two of its lists, and they share the third. */
  hidersOf(rule: number): number[] {
    if (this.lists.some((list) => list.pieces[rule]!.length === 0)) return [];
    this.lists.forEach((list, index) => this.findWhole(list, rule, this.whole[index]!));
    for (const [index, list] of this.lists.entries()) {
      const [one, other] = this.whole.filter((_, at) => at !== index) as [RuleSet, RuleSet];
      const hiders = new Set<number>();
      const isHidden = list.pieces[rule]!.every((piece) => {
        if (piece !== 'any') this.lookUps++;
        const hider = RuleSet.firstInAll(one, other, list.covering(piece));
        hiders.add(hider);
        return hider >= 0 && hider < rule;
      });
      if (isHidden) return [...hiders].sort((a, b) => a - b);
    }
    return [];
  }

  private findWhole(list: Coverage, rule: number, whole: RuleSet): void {
    for (const [index, piece] of list.pieces[rule]!.entries()) {
      if (piece !== 'any') this.lookUps++;
      if (index === 0) whole.copyFrom(list.covering(piece));
      else whole.keepOnly(list.covering(piece));
      if (RuleSet.firstInAll(whole, whole, whole) >= rule) return;
    }
  }
}

/** The children of each item count as one more item, which only another rule with children covers. */
function appsAndChildren({ apps, children }: Rule): string {
  return children ? [apps, ...splitList(apps).map((item) => `/\0children/${unquote(item)}`)].join('\n') : apps;
}

export function* hiddenRules(profile: Profile): Generator<string> {
  const rules = profile.rules.filter((rule) => rule.enabled);
  const coverage = (field: 'hosts' | 'ports'): string[] => rules.map((rule) => rule[field]);
  const lists = [
    new Coverage(coverage('hosts'), hostPieces),
    new Coverage(rules.map(appsAndChildren), appPieces),
    new Coverage(coverage('ports'), portPieces),
  ];
  const comparison = new Comparison(lists, rules.length);
  for (const [index, { name }] of rules.entries()) {
    if (comparison.lookUps * rules.length > MAX_COMPARISONS) {
      yield `There are too many rules to compare: from ${quote(name)} on, a hidden rule is not reported.`;
      return;
    }
    const hiders = comparison.hidersOf(index);
    if (hiders.length === 0) continue;
    const named = hiders.slice(0, MAX_NAMED).map((hider) => quote(rules[hider]!.name));
    const who = `${named.join(', ')}${hiders.length > MAX_NAMED ? ' and others' : ''}`;
    yield `Rule ${quote(name)} is never reached: it is hidden by ${who} above it. Change their order, or narrow the earlier lists.`;
  }
}
