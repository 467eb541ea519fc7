import { type Command, Option } from 'commander';
import { notesOnInterfaces } from '../../daemon/interface-notes.ts';
import { withHomeSpelledOut } from '../../daemon/typed-programs.ts';
import { quote } from '../../profile/describe.ts';
import { formatAction, parseAction } from '../../profile/edits/find.ts';
import { refuse } from '../../profile/edits/input.ts';
import { addRule, cloneRule, defaultRuleOf, editRule, moveRule, removeRule } from '../../profile/edits/rules.ts';
import { type Destination, findRuleIndex, ordinaryRules, type RuleChange } from '../../profile/edits/rules.ts';
import type { Profile, Rule } from '../../profile/model.ts';
import { requireChange, save } from '../change.ts';
import { type EditFlags, examples, profileCommand } from '../edit-options.ts';
import { readProfile } from '../open-profile.ts';
import { describeAction, printJson, printTable, result, say, summariseList } from '../output.ts';

interface RuleFlags extends EditFlags, Pick<RuleChange, 'name' | 'apps' | 'children' | 'hosts' | 'ports'> {
  readonly action?: string;
  /** False for --no-interface. */
  readonly interface?: string | false;
}

const HELP = `
Rules are tried from the top, and the first whose lists all match decides. Default stays last.
Separate a list's items with semicolons; "any" empties it. Name a rule by its name or position.
${examples(
  "rule add Browsers --apps 'firefox; chrom*' --ports '80; 443' --action proxy:100",
  "rule add Office --hosts '*.corp.example; 10.0.0.0/8' --action direct",
  'rule add Git --apps git --children --action proxy:100',
  'rule add Torrents --apps qbittorrent --action direct --interface tun0',
  'rule move Office top',
  'rule edit Default --action block',
)}`;

function readChange(profile: Profile, flags: RuleFlags): RuleChange {
  const { name, apps, children, hosts, ports, action } = flags;
  return {
    name,
    apps: apps && withHomeSpelledOut(apps),
    children,
    hosts,
    ports,
    action: action === undefined ? undefined : parseAction(profile, action),
    interface: flags.interface === false ? '' : flags.interface,
  };
}

function readDestination(text: string): Destination {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  const step = (['up', 'down', 'top', 'bottom'] as const).find((word) => word === text);
  return step ?? refuse(`${quote(text)} is not a place; give a position, or up, down, top or bottom.`);
}

function describeWay(profile: Profile, rule: Rule): string {
  return describeAction(profile, rule.action) + (rule.interface ? ` by ${rule.interface}` : '');
}

function asJson(rule: Rule, index: number, defaultRule: Rule | null | undefined): object {
  const { name, enabled, apps, children = false, hosts, ports } = rule;
  const way = { action: formatAction(rule.action), interface: rule.interface ?? null };
  return { position: index + 1, name, enabled, apps, children, hosts, ports, ...way, isDefault: rule === defaultRule };
}

function report(verb: string, profile: Profile, index: number): void {
  const rule = profile.rules[index];
  if (rule) say(`${verb} rule ${index + 1} ${quote(rule.name)}: ${describeWay(profile, rule)}.`);
  result(rule ? asJson(rule, index, defaultRuleOf(profile.rules)) : null);
}

async function remarkOn(rule: Rule | undefined, flags: RuleFlags): Promise<void> {
  if (rule && flags.interface) for (const note of notesOnInterfaces([rule])) say(`Note: ${note}`);
  if (!rule || (flags.apps === undefined && flags.children === undefined)) return;
  const { notesOnRules } = await import('../../daemon/program-notes.ts');
  for (const note of await notesOnRules([rule])) say(`Note: ${note}`);
}

async function add(name: string, flags: RuleFlags & { action: string; disabled?: boolean }): Promise<void> {
  const { before, after } = await save(flags, (profile) =>
    addRule(profile, {
      ...readChange(profile, flags),
      name,
      enabled: !flags.disabled,
      action: parseAction(profile, flags.action),
    }),
  );
  report('Added', after, ordinaryRules(before).length);
  await remarkOn(after.rules[ordinaryRules(before).length], flags);
}

async function list(flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  const defaultRule = defaultRuleOf(profile.rules);
  if (flags.json) return printJson(profile.rules.map((rule, index) => asJson(rule, index, defaultRule)));
  const rows = profile.rules.map((rule, index) => [
    String(index + 1),
    rule.enabled ? 'on' : 'off',
    rule.name,
    `${summariseList(rule.apps) || 'any'}${rule.children ? ', and children' : ''}`,
    ...[rule.hosts, rule.ports].map((items) => summariseList(items) || 'any'),
    describeWay(profile, rule),
  ]);
  printTable(['#', 'STATE', 'NAME', 'APPS', 'HOSTS', 'PORTS', 'ACTION'], rows);
  if (!defaultRule) say('There is no Default rule: whatever no rule takes goes direct.');
}

async function edit(reference: string, flags: RuleFlags): Promise<void> {
  requireChange(flags, 'rule');
  const { before, after } = await save(flags, (profile) => editRule(profile, reference, readChange(profile, flags)));
  report('Changed', after, findRuleIndex(before, reference));
  await remarkOn(after.rules[findRuleIndex(before, reference)], flags);
}

async function clone(reference: string, flags: RuleFlags): Promise<void> {
  const { before, after } = await save(flags, (profile) => cloneRule(profile, reference, readChange(profile, flags)));
  report('Added', after, findRuleIndex(before, reference) + 1);
  await remarkOn(after.rules[findRuleIndex(before, reference) + 1], flags);
}

async function move(reference: string, to: string, flags: EditFlags): Promise<void> {
  const destination = readDestination(to);
  const { before, after } = await save(flags, (profile) => moveRule(profile, reference, destination));
  const rule = before.rules[findRuleIndex(before, reference)]!;
  say(`Rule ${quote(rule.name)} is now at position ${after.rules.indexOf(rule) + 1}.`);
  result(asJson(rule, after.rules.indexOf(rule), defaultRuleOf(after.rules)));
}

async function setEnabled(reference: string, enabled: boolean, flags: EditFlags): Promise<void> {
  const { before, after } = await save(flags, (profile) => editRule(profile, reference, { enabled }));
  report(enabled ? 'Enabled' : 'Disabled', after, findRuleIndex(before, reference));
}

async function remove(reference: string, flags: EditFlags): Promise<void> {
  const { before } = await save(flags, (profile) => removeRule(profile, reference));
  report('Removed', before, findRuleIndex(before, reference));
}

/** A flag that is given twice adds to its list. */
function joined(list: string, earlier?: string): string {
  return earlier === undefined ? list : `${earlier}; ${list}`;
}

function actionOption(): Option {
  return new Option('--action <action>', 'direct, block, proxy:ID or chain:ID; a label or name can stand for the ID');
}

function addRuleOptions(command: Command, action: Option): Command {
  return command
    .option('--apps <list>', 'program names, paths or masks', joined)
    .option('--children', 'the programs include all that they start')
    .option('--no-children', 'the programs alone')
    .option('--hosts <list>', 'names, masks, addresses, ranges or CIDR', joined)
    .option('--ports <list>', 'ports or ranges', joined)
    .addOption(action)
    .option('--interface <name>', 'its connections leave by this network interface, or fail')
    .option('--no-interface', 'they leave by the usual routes')
    .addHelpText('after', HELP);
}

export function registerRule(program: Command): void {
  const rule = program.command('rule').description("manage a profile's rules").addHelpText('after', HELP);

  addRuleOptions(profileCommand(rule, 'add <name>', 'add a rule above Default'), actionOption().makeOptionMandatory())
    .option('--disabled', 'add it switched off')
    .action(add);

  profileCommand(rule, 'list', 'list the rules, from the top')
    .option('--json', 'print them as JSON, with their lists in full')
    .action(list);

  addRuleOptions(profileCommand(rule, 'edit <rule>', 'change a rule; what is not given stays'), actionOption())
    .option('--name <name>', 'a new name')
    .action(edit);

  addRuleOptions(profileCommand(rule, 'clone <rule>', 'put a copy, with any changes, below a rule'), actionOption())
    .option('--name <name>', "the copy's name")
    .action(clone);

  profileCommand(rule, 'move <rule> <to>', 'move a rule to a position, or up, down, top or bottom')
    .addHelpText('after', examples('rule move Office 1', 'rule move 4 up'))
    .action(move);

  profileCommand(rule, 'enable <rule>', 'switch a rule on').action((reference: string, flags: EditFlags) =>
    setEnabled(reference, true, flags),
  );
  profileCommand(rule, 'disable <rule>', 'switch a rule off, but keep it').action(
    (reference: string, flags: EditFlags) => setEnabled(reference, false, flags),
  );
  profileCommand(rule, 'remove <rule>', 'remove a rule').action(remove);
}
