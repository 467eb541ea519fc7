import { CulvertError } from '../../../errors.ts';
import { oneLine, proxyAddress, quote } from '../../../profile/describe.ts';
import type { ProfileLocation } from '../../../profile/store.ts';
import { openStore, readProfile } from '../../open-profile.ts';
import { confirm, tell } from '../../prompt.ts';

export interface ImportFlags {
  readonly name?: string;
  readonly replace?: boolean;
  readonly use?: boolean;
}

export function list(flags: { json?: boolean }): void {
  const profiles = openStore().list();
  if (flags.json) return console.log(JSON.stringify(profiles));
  for (const { name, active, builtin } of profiles) {
    console.log(`${active ? '*' : ' '} ${name}${builtin ? ' (built in)' : ''}`);
  }
}

export async function use(name: string): Promise<void> {
  await openStore().use(name);
  console.log(`${quote(name)} is the active profile.`);
}

async function announce(verb: string, { name, path }: ProfileLocation, flags: { use?: boolean }): Promise<void> {
  console.log(oneLine(`${verb} ${quote(name)}: ${path}`));
  if (flags.use) await use(name);
}

export async function create(name: string, flags: { use?: boolean }): Promise<void> {
  await announce('Made', await openStore().create(name), flags);
}

export async function copy(ref: string, newName: string): Promise<void> {
  await announce('Made', await openStore().copy(ref, newName), {});
}

export async function rename(name: string, newName: string): Promise<void> {
  await openStore().rename(name, newName);
  console.log(`Renamed ${quote(name)} to ${quote(newName)}.`);
}

export async function remove(name: string, flags: { yes?: boolean }): Promise<void> {
  const store = openStore();
  store.locateRemovable(name);
  if (!flags.yes && !(await confirm(`Delete ${quote(name)} for good?`, false, true))) {
    throw new CulvertError('CANCELED', 'Canceled.');
  }
  await store.remove(name);
  console.log(`Removed ${quote(name)}.`);
}

export async function importFile(file: string, flags: ImportFlags): Promise<void> {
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
