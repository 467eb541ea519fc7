import type { Command } from 'commander';
import { CulvertError } from '../../../errors.ts';
import { oneLine, proxyAddress, quote } from '../../../profile/describe.ts';
import type { ProfileLocation } from '../../../profile/store.ts';
import { openStore, readProfile } from '../../open-profile.ts';
import { confirm, tell } from '../../prompt.ts';

interface ImportFlags {
  readonly name?: string;
  readonly replace?: boolean;
  readonly use?: boolean;
}

async function use(name: string): Promise<void> {
  await openStore().use(name);
  console.log(`${quote(name)} is the active profile.`);
}

async function announce(verb: string, { name, path }: ProfileLocation, flags: { use?: boolean }): Promise<void> {
  console.log(oneLine(`${verb} ${quote(name)}: ${path}`));
  if (flags.use) await use(name);
}

async function create(name: string, flags: { use?: boolean }): Promise<void> {
  await announce('Made', await openStore().create(name), flags);
}

async function copy(ref: string, newName: string): Promise<void> {
  await announce('Made', await openStore().copy(ref, newName), {});
}

async function rename(name: string, newName: string): Promise<void> {
  await openStore().rename(name, newName);
  console.log(`Renamed ${quote(name)} to ${quote(newName)}.`);
}

async function remove(name: string, flags: { yes?: boolean }): Promise<void> {
  const store = openStore();
  store.locateRemovable(name);
  if (!flags.yes && !(await confirm(`Delete ${quote(name)} for good?`, false, true))) {
    throw new CulvertError('CANCELED', 'Canceled.');
  }
  await store.remove(name);
  console.log(`Removed ${quote(name)}.`);
}

async function importFile(file: string, flags: ImportFlags): Promise<void> {
  const location = await openStore().import(file, flags.name, flags.replace);
  await announce('Imported', location, flags);
  const { proxies, encryption } = await readProfile(location.path);
  for (const proxy of proxies) {
    if (proxy.login?.password !== null || (proxy.login.sealed && encryption?.mode === 'master')) continue;
    const cause = `was encrypted by ${proxy.login.sealed ? 'another account' : 'Proxifier'}`;
    const remedy = `type it again with "culvert proxy edit ${proxy.id} --ask-password"`;
    tell(`The password of proxy ${proxy.id} (${proxyAddress(proxy)}) ${cause}; ${remedy}.`);
  }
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
  profile
    .command('import <file>')
    .description('store a copy of a .ppx file')
    .option('--name <name>', "without it, the file's name")
    .option('--replace', 'replace a profile of that name')
    .option('--use', 'make it the active profile')
    .action(importFile);
}
