import type { Command } from 'commander';
import { CulvertError } from '../../../errors.ts';
import { quote } from '../../../profile/describe.ts';
import type { ProfileLocation } from '../../../profile/store.ts';
import { openStore } from '../../open-profile.ts';
import { result, say, wantsJson } from '../../output.ts';
import { confirm } from '../../prompt.ts';

async function activate(name: string): Promise<void> {
  await openStore().use(name);
  say(`${quote(name)} is the active profile.`);
}

/** As `profile list` has it. */
function reportEntry(name: string): void {
  if (!wantsJson()) return;
  const entries = openStore().list();
  result(entries.find((entry) => entry.name === name) ?? null);
}

async function use(name: string): Promise<void> {
  await activate(name);
  reportEntry(name);
}

export async function announce(verb: string, { name, path }: ProfileLocation, flags: { use?: boolean }): Promise<void> {
  say(`${verb} ${quote(name)}: ${path}`);
  if (flags.use) await activate(name);
  reportEntry(name);
}

async function create(name: string, flags: { use?: boolean }): Promise<void> {
  await announce('Made', await openStore().create(name), flags);
}

async function copy(ref: string, newName: string): Promise<void> {
  await announce('Made', await openStore().copy(ref, newName), {});
}

async function rename(name: string, newName: string): Promise<void> {
  await openStore().rename(name, newName);
  say(`Renamed ${quote(name)} to ${quote(newName)}.`);
  reportEntry(newName);
}

async function remove(name: string, flags: { yes?: boolean }): Promise<void> {
  const store = openStore();
  store.locateRemovable(name);
  if (!flags.yes && !(await confirm(`Delete ${quote(name)} for good?`, false, true))) {
    throw new CulvertError('CANCELED', 'Canceled.');
  }
  await store.remove(name);
  say(`Removed ${quote(name)}.`);
  result({ removed: name });
}

export function registerManaging(profile: Command): void {
  profile
    .command('new <name>')
    .description('make a profile in which everything goes direct')
    .option('--use', 'make it the active profile')
    .action(create);
  profile.command('use <name>').description('make a profile the active one').action(use);
  profile.command('copy <name> <new-name>').description('copy a profile').action(copy);
  profile.command('rename <name> <new-name>').description('rename a profile').action(rename);
  profile
    .command('remove <name>')
    .description('delete a profile that is not the active one')
    .option('-y, --yes', 'do not ask')
    .action(remove);
}
