import type { Command } from 'commander';
import { OPTIONS } from '../../profile/edits/options.ts';
import { resetOptions, resetRules, type RulePart } from '../../profile/edits/reset.ts';
import { reportDefault, save } from '../change.ts';
import { type EditFlags, examples, profileCommand } from '../edit-options.ts';
import { result, say } from '../output.ts';

async function rules(flags: EditFlags & { readonly default?: boolean; readonly others?: boolean }): Promise<void> {
  const parts: RulePart[] = ['localhost', ...(['default', 'others'] as const).filter((part) => flags[part])];
  const { after } = await save(flags, (profile) => resetRules(profile, parts));
  say(`Localhost is first, as it is built in.${flags.others ? ' The other rules are removed.' : ''}`);
  if (flags.default) reportDefault(after);
  result({ reset: parts });
}

async function options(keys: string[], flags: EditFlags): Promise<void> {
  const { before, after } = await save(flags, (profile) => resetOptions(profile, keys.length > 0 ? keys : undefined));
  const reset = OPTIONS.filter(({ field }) => before.options[field] !== after.options[field]).map(({ key }) => key);
  say(reset.length > 0 ? `Reset ${reset.join(', ')}.` : 'No option had to change.');
  result({ reset });
}

export function registerReset(program: Command): void {
  const reset = program.command('reset').description('bring back the built-in rules or options');
  profileCommand(reset, 'rules', 'put the rule Localhost first, as it is built in')
    .option('--default', 'also make Default go direct')
    .option('--others', 'also remove every other rule')
    .action(rules);
  profileCommand(reset, 'options [keys...]', "give these options, or all, the built-in profile's values")
    .addHelpText('after', examples('reset options', 'reset options dns dns-exclusions'))
    .action(options);
}
