import { DEFAULT_RULE_NAME } from '../builtin.ts';
import { quote } from '../describe.ts';
import { isInterfaceName } from '../host.ts';
import { splitList } from '../lists/items.ts';
import type { Action, Profile, Rule } from '../model.ts';
import { profileErrors } from '../validate.ts';
import { findIndex, type Reference } from './find.ts';
import { checkedList, checkedName, given, refuse } from './input.ts';
import { checkListItems } from './lists.ts';
import { checkAction } from './uses.ts';

/** What is left out stays as it is. An empty interface removes it. */
export type RuleChange = Partial<Rule>;

/** From 1, or a step. */
export type Destination = number | 'up' | 'down' | 'top' | 'bottom';

/** What a profile without a Default does. */
export const IMPLIED_DEFAULT: Rule = {
  name: DEFAULT_RULE_NAME,
  enabled: true,
  apps: '',
  hosts: '',
  ports: '',
  action: { kind: 'direct' },
};

function isDefaultName(name: string): boolean {
  return name.trim().toLowerCase() === DEFAULT_RULE_NAME.toLowerCase();
}

/** Default is the last rule, if it takes everything. Its name can be in any language. */
export function defaultRuleOf(rules: readonly Rule[]): Rule | undefined {
  const last = rules.at(-1);
  return last?.enabled && [last.apps, last.hosts, last.ports].every((list) => splitList(list).length === 0)
    ? last
    : undefined;
}

/** The rules above Default. */
export function ordinaryRules({ rules }: Profile): readonly Rule[] {
  return defaultRuleOf(rules) ? rules.slice(0, -1) : rules;
}

/** Writes out a missing Default only where another rule would be taken for it, and could then not be changed. */
function withOrdinaryRules(profile: Profile, rules: readonly Rule[]): Profile {
  const lookalike = defaultRuleOf(rules);
  const last = defaultRuleOf(profile.rules) ?? (lookalike && !isDefaultName(lookalike.name) && IMPLIED_DEFAULT);
  return { ...profile, rules: last ? [...rules, last] : rules };
}

/** By position or name. Default is found even where it is only implied: its index is then past the end. */
export function findRuleIndex(profile: Profile, reference: Reference): number {
  const ordinary = ordinaryRules(profile);
  const isImplied = ordinary === profile.rules && !ordinary.some((rule) => isDefaultName(rule.name));
  return findIndex(isImplied ? [...ordinary, IMPLIED_DEFAULT] : profile.rules, reference, {
    noun: 'rule',
    numberIs: 'position',
    numberOf: (_, index) => index + 1,
    namesOf: (rule, index) => (index === ordinary.length ? [rule.name, DEFAULT_RULE_NAME] : [rule.name]),
  });
}

function refuseForDefault(): never {
  return refuse(
    'Default stays last, under any name, and only its action and interface change; use "culvert rule edit Default --action ACTION".',
  );
}

function findOrdinary(profile: Profile, reference: Reference): { rules: Rule[]; index: number; rule: Rule } {
  const rules = [...ordinaryRules(profile)];
  const index = findRuleIndex(profile, reference);
  return { rules, index, rule: rules[index] ?? refuseForDefault() };
}

function checkedInterface({ action, interface: name }: Rule, change: RuleChange): string | undefined {
  if (change.interface && action.kind === 'block') refuse('A rule that blocks sends nothing; leave the interface out.');
  if (name && !isInterfaceName(name)) refuse(`${quote(name)} cannot be a network interface; give a name such as eth0.`);
  return action.kind === 'block' ? undefined : name;
}

function changedRule(profile: Profile, old: Rule, change: RuleChange): Rule {
  const rule = { ...old, ...given(change) };
  if (rule.name !== old.name) {
    rule.name = checkedName(rule.name);
    if (isDefaultName(rule.name)) refuseForDefault();
  }
  for (const kind of ['apps', 'hosts', 'ports'] as const) rule[kind] = checkedList(kind, rule[kind], old[kind]);
  checkListItems(profile, rule.hosts, old.hosts);
  if (change.action) checkAction(profile, change.action);
  const hasApps = splitList(rule.apps).length > 0;
  if (change.children && !hasApps) refuse('A rule without programs has no children; list some with --apps.');
  if (!rule.children || !hasApps) delete rule.children;
  rule.interface = checkedInterface(rule, change);
  if (!rule.interface) delete rule.interface;
  // An imported rule was not judged while it was disabled.
  const [error] = profileErrors({ ...profile, rules: [rule] });
  return error ? refuse(`Cannot enable ${error.message}.`) : rule;
}

function changeDefault(profile: Profile, change: Pick<RuleChange, 'action' | 'interface'>): Profile {
  const rule = changedRule(profile, defaultRuleOf(profile.rules) ?? IMPLIED_DEFAULT, change);
  return { ...profile, rules: [...ordinaryRules(profile), rule] };
}

export function setDefaultAction(profile: Profile, action: Action): Profile {
  return changeDefault(profile, { action });
}

/** The new rule goes in just above Default. */
export function addRule(profile: Profile, fields: Pick<Rule, 'name' | 'action'> & RuleChange): Profile {
  const rule = changedRule(profile, { ...IMPLIED_DEFAULT, name: '' }, { ...fields, name: checkedName(fields.name) });
  return withOrdinaryRules(profile, [...ordinaryRules(profile), rule]);
}

export function editRule(profile: Profile, reference: Reference, change: RuleChange): Profile {
  const rules = [...ordinaryRules(profile)];
  const index = findRuleIndex(profile, reference);
  const old = rules[index];
  if (old) {
    rules[index] = changedRule(profile, old, change);
    return withOrdinaryRules(profile, rules);
  }
  const current = defaultRuleOf(profile.rules) ?? IMPLIED_DEFAULT;
  const { action, interface: name, ...others } = given(change);
  if (Object.entries(others).some(([key, value]) => (current[key as keyof Rule] ?? false) !== value))
    refuseForDefault();
  return action || name !== undefined ? changeDefault(profile, { action, interface: name }) : profile;
}

/** The copy goes in just below the original. */
export function cloneRule(profile: Profile, reference: Reference, change: RuleChange = {}): Profile {
  const { rules, index, rule } = findOrdinary(profile, reference);
  rules.splice(index + 1, 0, changedRule(profile, { ...rule, name: `${rule.name} (copy)`.trim() }, change));
  return withOrdinaryRules(profile, rules);
}

export function moveRule(profile: Profile, reference: Reference, to: Destination): Profile {
  const { rules, index, rule } = findOrdinary(profile, reference);
  const steps = { up: Math.max(index, 1), down: Math.min(index + 2, rules.length), top: 1, bottom: rules.length };
  const position = typeof to === 'number' ? to : steps[to];
  if (!Number.isInteger(position) || position < 1 || position > rules.length) {
    refuse(`A rule cannot go to position ${to}; use 1 to ${rules.length}, since Default stays last.`);
  }
  rules.splice(index, 1);
  rules.splice(position - 1, 0, rule);
  return withOrdinaryRules(profile, rules);
}

export function removeRule(profile: Profile, reference: Reference): Profile {
  const { rules, index } = findOrdinary(profile, reference);
  rules.splice(index, 1);
  return withOrdinaryRules(profile, rules);
}
