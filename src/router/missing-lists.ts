// While a list is missing, nobody can say which hosts its rule takes. So all that might be taken is blocked.

import { quote } from '../profile/describe.ts';
import { listKeysIn } from '../profile/lists/named.ts';
import type { Rule } from '../profile/model.ts';
import type { HostSets } from './host-matcher.ts';

export interface GuardedRule extends Rule {
  /** It is no rule of the profile, but stands in for the missing list of the rule above it. */
  readonly isStandIn?: true;
}

export function missingListIn(hosts: string, sets: HostSets): string | undefined {
  return listKeysIn(hosts).find((key) => !sets.has(key));
}

export function withStandIns(rules: readonly Rule[], sets: HostSets): GuardedRule[] {
  return rules.flatMap((rule): GuardedRule[] => {
    const missing = rule.enabled ? missingListIn(rule.hosts, sets) : undefined;
    if (missing === undefined) return [rule];
    const name = `${rule.name} (its list ${quote(missing)} is missing)`;
    return [rule, { ...rule, name, hosts: '', action: { kind: 'block' }, isStandIn: true }];
  });
}
