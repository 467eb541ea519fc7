import { type Command, Option } from 'commander';
import type * as CommandLists from '../../daemon/sources/command-lists.ts';
import type { ListState } from '../../daemon/sources/command-lists.ts';
import { codeOf, messageOf } from '../../errors.ts';
import { printable } from '../../monitor/text.ts';
import { quote } from '../../profile/describe.ts';
import { findList, type ListEdit } from '../../profile/edits/lists.ts';
import { DEFAULT_REFRESH_HOURS } from '../../profile/lists/named.ts';
import type { NamedList, Profile } from '../../profile/model.ts';
import { pathOfSource, sourceFrom } from '../../profile/source.ts';
import { requireChange } from '../change.ts';
import { type EditFlags, examples, profileCommand, wholeNumber } from '../edit-options.ts';
import { editProfile, openStore, readProfile, unlockedProfile } from '../open-profile.ts';
import { printJson, printTable, say } from '../output.ts';

const MAX_LINES_NAMED = 5;

interface ListFlags extends EditFlags {
  readonly source?: string;
  readonly every?: number;
}

const HELP = `
A list is a file or URL of hosts: a hosts file, names or networks a line, Adblock, AutoProxy, Clash or dnsmasq.
The item list:NAME stands for it in a rule's --hosts and in dns-exclusions.
${examples(
  'list add ads https://lists.example/hosts',
  'rule add Ads --hosts list:ads --action block',
  'list show ads',
  'list update',
)}`;

const lists = (): Promise<typeof CommandLists> => import('../../daemon/sources/command-lists.ts');

function summary({ format, taken = 0, exceptions, passedOver }: ListState): string {
  const excepting = exceptions ? ` (${exceptions} of them exceptions)` : '';
  return `${format}, ${taken} ${taken === 1 ? 'line' : 'lines'} taken${excepting}, ${passedOver} passed over`;
}

function sayPassedOver({ examples = [], passedOver = 0 }: ListState, limit = Infinity): void {
  const shown = examples.slice(0, limit);
  for (const { line, reason } of shown) say(`  Line ${line} ${reason}.`);
  if (passedOver > shown.length) say(`  And ${passedOver - shown.length} more.`);
}

function report(verb: string, state: ListState): void {
  say(`${verb} the list ${quote(state.name)}: ${summary(state)}.`);
  sayPassedOver(state, MAX_LINES_NAMED);
}

async function change(flags: EditFlags, edit: ListEdit): Promise<ListState | undefined> {
  const access: CommandLists.ProfileAccess = {
    store: openStore(),
    read: () => readProfile(flags.profile),
    unlock: () => unlockedProfile(flags.profile),
    save: (changed) => editProfile(flags.profile, changed),
  };
  return (await lists()).changeLists(access, edit);
}

async function add(name: string, source: string, flags: ListFlags): Promise<void> {
  const state = await change(flags, {
    op: 'addList',
    list: { name, source: sourceFrom(source), refreshHours: flags.every },
  });
  if (flags.json) return printJson(state);
  report('Added', state!);
  say(`To use it, give a rule the host list:${name}`);
}

async function edit(name: string, flags: ListFlags): Promise<void> {
  requireChange(flags, 'list');
  const source = flags.source === undefined ? undefined : sourceFrom(flags.source);
  await change(flags, { op: 'editList', name, change: { source, refreshHours: flags.every } });
  await show(name, flags);
}

function describeSchedule({ source, refreshHours }: NamedList): string {
  return pathOfSource(source) ? 'as the file changes' : `every ${refreshHours} h`;
}

function showOne(state: ListState): void {
  say(`${state.name}: ${state.source}, updated ${describeSchedule(state)}`);
  say(`Used by ${state.usedBy || 'nothing'}.`);
  if (state.problem)
    say(
      `${state.problem} ${state.updatedAt ? 'Its last good copy is used.' : 'Whatever its rules might take is blocked.'}`,
    );
  if (!state.updatedAt) return;
  say(`As of ${state.updatedAt}: ${summary(state)}.`);
  sayPassedOver(state);
}

async function show(name: string | undefined, flags: EditFlags): Promise<void> {
  const [profile, { listState }] = await Promise.all([readProfile(flags.profile), lists()]);
  if (name !== undefined) return (flags.json ? printJson : showOne)(await listState(profile, findList(profile, name)));
  const states = await Promise.all((profile.lists ?? []).map((list) => listState(profile, list)));
  if (flags.json) return printJson(states);
  if (states.length === 0) return say('There are no lists. Add one with "culvert list add NAME FILE|URL".');
  const rows = states.map((state) => [
    state.name,
    state.format ?? '-',
    String(state.taken ?? '-'),
    String(state.passedOver ?? '-'),
    state.updatedAt ?? 'missing',
    state.usedBy || '-',
    state.source,
  ]);
  printTable(['NAME', 'FORMAT', 'TAKEN', 'PASSED OVER', 'UPDATED', 'USED BY', 'SOURCE'], rows);
  for (const { problem } of states) if (problem) say(problem);
}

async function updateOrKeep(profile: Profile, list: NamedList, flags: EditFlags): Promise<ListState> {
  try {
    return await (await lists()).updateList(profile, list, () => unlockedProfile(flags.profile));
  } catch (error) {
    if (!['FETCH_FAILED', 'STORAGE_FAILED'].includes(codeOf(error) ?? '')) throw error;
    return { ...(await (await lists()).listState(profile, list)), problem: messageOf(error) };
  }
}

async function update(name: string | undefined, flags: EditFlags): Promise<void> {
  const profile = await readProfile(flags.profile);
  const states: ListState[] = [];
  for (const list of name === undefined ? (profile.lists ?? []) : [findList(profile, name)]) {
    const state = await updateOrKeep(profile, list, flags);
    states.push(state);
    if (state.problem) {
      console.error(
        printable(
          `${state.problem} ${state.updatedAt ? `The copy of ${state.updatedAt} is kept.` : 'There is no copy.'}`,
        ),
      );
      process.exitCode = 1;
    } else if (!flags.json) report('Updated', state);
  }
  if (flags.json) printJson(name === undefined ? states : states[0]);
  else if (states.length === 0) say('There are no lists.');
}

async function remove(name: string, flags: EditFlags): Promise<void> {
  await change(flags, { op: 'removeList', name });
  if (flags.json) printJson({ removed: name });
  else say(`Removed the list ${quote(name)}.`);
}

export function registerList(program: Command): void {
  const list = program.command('list').description("manage a profile's lists of hosts").addHelpText('after', HELP);
  const command = (usage: string, description: string): Command =>
    profileCommand(list, usage, description).addHelpText('after', HELP);
  const every = (): Option =>
    new Option('--every <hours>', `how often the tunnel fetches a URL; at first ${DEFAULT_REFRESH_HOURS}`).argParser(
      wholeNumber,
    );

  command('add <name> <file|url>', 'read a list, and add it').addOption(every()).action(add);
  command('show [name]', 'show the lists, or one with the lines that were passed over').action(show);
  command('update [name]', 'fetch a list now, or all').action(update);
  command('edit <name>', 'change a list; what is not given stays')
    .option('--source <file|url>', 'a new source')
    .addOption(every())
    .action(edit);
  command('remove <name>', 'remove a list that is not in use').action(remove);
}
