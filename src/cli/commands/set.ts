import type { Command } from 'commander';
import { LOG_OPTIONS, readLogSettings, saveLogSetting, type LogOption } from '../../owner/log-settings.ts';
import { allowedValues, findOption, OPTIONS, type OptionValue, setOption } from '../../profile/edits/options.ts';
import { splitList } from '../../profile/lists/items.ts';
import type { Profile } from '../../profile/model.ts';
import { save } from '../change.ts';
import { type EditFlags, examples, profileCommand } from '../edit-options.ts';
import { readProfile } from '../open-profile.ts';
import { printJson, printTable, say, summariseList } from '../output.ts';

/** As `set` takes it. */
function format(value: OptionValue): string {
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  return splitList(value).join('; ');
}

function list({ options }: Profile, flags: EditFlags): void {
  const logs = readLogSettings();
  if (flags.json) {
    const ofProfile = OPTIONS.map((row) => [row.key, options[row.field]]);
    return printJson(Object.fromEntries([...ofProfile, ...LOG_OPTIONS.map((row) => [row.key, logs[row.field]])]));
  }
  const rows = OPTIONS.map((row) => [
    row.key,
    summariseList(format(options[row.field])) || '-',
    allowedValues(row)?.join('|') ?? (row.type === 'hosts' ? 'list of hosts' : row.type),
    row.description,
  ]);
  for (const { key, field, values, description } of LOG_OPTIONS) {
    rows.push([key, logs[field], values.join('|'), `${description}, under every profile`]);
  }
  printTable(['KEY', 'VALUE', 'ALLOWED', 'MEANING'], rows);
}

function setLogOption(option: LogOption, value: string | undefined, flags: EditFlags): void {
  if (value !== undefined) saveLogSetting(option, value);
  const level = readLogSettings()[option.field];
  if (flags.json) return printJson(level);
  say(value === undefined ? level : `${option.key} is now ${level}, under every profile.`);
}

async function set(key: string | undefined, value: string | undefined, flags: EditFlags): Promise<void> {
  if (key === undefined) return list(await readProfile(flags.profile), flags);
  const logOption = LOG_OPTIONS.find((option) => option.key === key);
  if (logOption) return setLogOption(logOption, value, flags);
  const row = findOption(key);
  const { options } =
    value === undefined
      ? await readProfile(flags.profile)
      : (await save(flags, (profile) => setOption(profile, key, value))).after;
  if (flags.json) return printJson(options[row.field]);
  const text = format(options[row.field]);
  say(value === undefined ? text : `${row.key} is now ${summariseList(text) || 'empty'}.`);
}

export function registerSet(program: Command): void {
  profileCommand(program, 'set [key] [value]', "list, show or change a profile's options, and the log levels")
    .option('--json', 'print the options by key, or the one value, as JSON')
    .addHelpText('after', examples('set', 'set udp', 'set dns proxy', "set dns-exclusions 'localhost; *.corp.example'"))
    .action(set);
}
