import { quote } from '../../profile/describe.ts';
import { formatAction, parseAction } from '../../profile/edits/find.ts';
import { refuse } from '../../profile/edits/input.ts';
import { addRule, cloneRule, defaultRuleOf, editRule, moveRule, removeRule } from '../../profile/edits/rules.ts';
import { type Destination, findRuleIndex, ordinaryRules, type RuleChange } from '../../profile/edits/rules.ts';
import type { Profile } from '../../profile/model.ts';
import type { EditFlags } from '../edit-options.ts';
import { readProfile } from '../open-profile.ts';
import { requireChange, save } from '../change.ts';
import { describeAction, printJson, printTable, say, summariseList } from '../output.ts';

interface RuleFlags extends EditFlags, Pick<RuleChange, 'name' | 'apps' | 'hosts' | 'ports'> {
  readonly action?: string;
}

function readChange(profile: Profile, { name, apps, hosts, ports, action }: RuleFlags): RuleChange {
  return { name, apps, hosts, ports, action: action === undefined ? undefined : parseAction(profile, action) };
}

function readDestination(text: string): Destination {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  const step = (['up', 'down', 'top', 'bottom'] as const).find((word) => word === text);
  return step ?? refuse(`${quote(text)} is not a place; give a position, or up, down, top or bottom.`);
}

function report(verb: string, profile: Profile, index: number): void {
  const rule = profile.rules[index];
  if (rule) say(`${verb} rule ${index + 1} ${quote(rule.name)}: ${describeAction(profile, rule.action)}.`);
}

export async function add(name: string, flags: RuleFlags & { action: string; disabled?: boolean }): Promise<void> {
  const { apps, hosts, ports, disabled } = flags;
  const { before, after } = await save(flags, (profile) =>
    addRule(profile, { name, apps, hosts, ports, enabled: !disabled, action: parseAction(profile, flags.action) }),
  );
  report('Added', after, ordinaryRules(before).length);
}

export async function list(flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  const defaultRule = defaultRuleOf(profile.rules);
  if (flags.json) {
    const rules = profile.rules.map((rule, index) => {
      const { name, enabled, apps, hosts, ports } = rule;
      const action = formatAction(rule.action);
      return { position: index + 1, name, enabled, apps, hosts, ports, action, isDefault: rule === defaultRule };
    });
    return printJson(rules);
  }
  const rows = profile.rules.map((rule, index) => [
    String(index + 1),
    rule.enabled ? 'on' : 'off',
    rule.name,
    ...[rule.apps, rule.hosts, rule.ports].map((items) => summariseList(items) || 'any'),
    describeAction(profile, rule.action),
  ]);
  printTable(['#', 'STATE', 'NAME', 'APPS', 'HOSTS', 'PORTS', 'ACTION'], rows);
  if (!defaultRule) say('There is no Default rule: whatever no rule takes goes direct.');
}

export async function edit(reference: string, flags: RuleFlags): Promise<void> {
  requireChange(flags, 'rule');
  const { before, after } = await save(flags, (profile) => editRule(profile, reference, readChange(profile, flags)));
  report('Changed', after, findRuleIndex(before, reference));
}

export async function clone(reference: string, flags: RuleFlags): Promise<void> {
  const { before, after } = await save(flags, (profile) => cloneRule(profile, reference, readChange(profile, flags)));
  report('Added', after, findRuleIndex(before, reference) + 1);
}

export async function move(reference: string, to: string, flags: EditFlags): Promise<void> {
  const destination = readDestination(to);
  const { before, after } = await save(flags, (profile) => moveRule(profile, reference, destination));
  const rule = before.rules[findRuleIndex(before, reference)]!;
  say(`Rule ${quote(rule.name)} is now at position ${after.rules.indexOf(rule) + 1}.`);
}

export async function setEnabled(reference: string, enabled: boolean, flags: EditFlags): Promise<void> {
  const { before, after } = await save(flags, (profile) => editRule(profile, reference, { enabled }));
  report(enabled ? 'Enabled' : 'Disabled', after, findRuleIndex(before, reference));
}

export async function remove(reference: string, flags: EditFlags): Promise<void> {
  const { before } = await save(flags, (profile) => removeRule(profile, reference));
  report('Removed', before, findRuleIndex(before, reference));
}
