import { type Command, Option } from 'commander';
import type * as Implementation from '../commands/rule.ts';
import { examples, profileCommand } from '../edit-options.ts';

const load = (): Promise<typeof Implementation> => import('../commands/rule.ts');

const HELP = `
Rules are tried from the top, and the first whose lists all match decides. Default stays last.
Separate a list's items with semicolons; "any" empties it. Name a rule by its name or position.
${examples(
  "rule add Browsers --apps 'firefox; chrom*' --ports '80; 443' --action proxy:100",
  "rule add Office --hosts '*.corp.example; 10.0.0.0/8' --action direct",
  'rule move Office top',
  'rule edit Default --action block',
)}`;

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
    .option('--hosts <list>', 'names, masks, addresses, ranges or CIDR', joined)
    .option('--ports <list>', 'ports or ranges', joined)
    .addOption(action)
    .addHelpText('after', HELP);
}

export function registerRule(program: Command): void {
  const rule = program.command('rule').description("manage a profile's rules").addHelpText('after', HELP);

  addRuleOptions(profileCommand(rule, 'add <name>', 'add a rule above Default'), actionOption().makeOptionMandatory())
    .option('--disabled', 'add it switched off')
    .action(async (name, flags) => (await load()).add(name, flags));

  profileCommand(rule, 'list', 'list the rules, from the top')
    .option('--json', 'print them as JSON, with their lists in full')
    .action(async (flags) => (await load()).list(flags));

  addRuleOptions(profileCommand(rule, 'edit <rule>', 'change a rule; what is not given stays'), actionOption())
    .option('--name <name>', 'a new name')
    .action(async (reference, flags) => (await load()).edit(reference, flags));

  addRuleOptions(profileCommand(rule, 'clone <rule>', 'put a copy, with any changes, below a rule'), actionOption())
    .option('--name <name>', "the copy's name")
    .action(async (reference, flags) => (await load()).clone(reference, flags));

  profileCommand(rule, 'move <rule> <to>', 'move a rule to a position, or up, down, top or bottom')
    .addHelpText('after', examples('rule move Office 1', 'rule move 4 up'))
    .action(async (reference, to, flags) => (await load()).move(reference, to, flags));

  profileCommand(rule, 'enable <rule>', 'switch a rule on').action(async (reference, flags) =>
    (await load()).setEnabled(reference, true, flags),
  );
  profileCommand(rule, 'disable <rule>', 'switch a rule off, but keep it').action(async (reference, flags) =>
    (await load()).setEnabled(reference, false, flags),
  );
  profileCommand(rule, 'remove <rule>', 'remove a rule').action(async (reference, flags) =>
    (await load()).remove(reference, flags),
  );
}
