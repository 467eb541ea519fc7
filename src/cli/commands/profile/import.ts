import type { Command } from 'commander';
import { codeOf, CulvertError, messageOf, unlessFails } from '../../../errors.ts';
import { proxyAddress } from '../../../profile/describe.ts';
import { describeSource, sourceFrom, sourceProblem } from '../../../profile/source.ts';
import { MAX_PROFILE_BYTES } from '../../../profile/store-files.ts';
import { nameOfFile } from '../../../profile/store-names.ts';
import type { ProfileLocation } from '../../../profile/store.ts';
import { examples } from '../../edit-options.ts';
import { readProfileInput, STANDARD_INPUT } from '../../input.ts';
import { openStore, readProfile, unlockedProfile } from '../../open-profile.ts';
import { address } from '../../output.ts';
import { tell } from '../../prompt.ts';
import { announce } from './manage.ts';

interface ImportFlags {
  readonly name?: string;
  readonly replace?: boolean;
  readonly use?: boolean;
}

function needName(): never {
  throw new CulvertError('USAGE', 'There is no file name to call the profile by; give one with --name.');
}

function offerFlags(error: unknown): never {
  if (codeOf(error) !== 'PROFILE_EXISTS') throw error;
  throw new CulvertError('PROFILE_EXISTS', messageOf(error).replace(/\.$/, ' with --name, or add --replace.'));
}

async function importUrl(text: string, flags: ImportFlags): Promise<ProfileLocation> {
  const url = sourceFrom(text);
  const problem = sourceProblem(url);
  if (problem) throw new CulvertError('USAGE', `The address ${problem}.`);
  const file = new URL(url).pathname.split('/').at(-1)!;
  const name = flags.name ?? (nameOfFile(unlessFails(() => decodeURIComponent(file)) ?? file) || needName());
  const { fetchByRules } = await import('../../../daemon/sources/command-lists.ts');
  const bytes = await fetchByRules(url, MAX_PROFILE_BYTES, await unlockedProfile()).catch((error: unknown) => {
    throw new CulvertError('FETCH_FAILED', `${describeSource(url)} ${messageOf(error)}.`);
  });
  return openStore().importBytes(bytes, describeSource(url), name, flags.replace);
}

async function store(source: string, flags: ImportFlags): Promise<ProfileLocation> {
  if (/^https?:\/\//i.test(source)) return importUrl(source, flags);
  if (source !== '-') return openStore().import(source, flags.name, flags.replace);
  const name = flags.name ?? needName();
  return openStore().importBytes(await readProfileInput(), STANDARD_INPUT, name, flags.replace);
}

async function importProfile(source: string, flags: ImportFlags): Promise<void> {
  const location = await store(source, flags).catch(offerFlags);
  address({ profile: location.name });
  await announce('Imported', location, flags);
  const { proxies, encryption } = await readProfile(location.path);
  for (const proxy of proxies) {
    if (proxy.login?.password !== null || (proxy.login.sealed && encryption?.mode === 'master')) continue;
    const cause = `was encrypted by ${proxy.login.sealed ? 'another account' : 'Proxifier'}`;
    const remedy = `type it again with "culvert proxy edit ${proxy.id} --ask-password"`;
    tell(`The password of proxy ${proxy.id} (${proxyAddress(proxy)}) ${cause}; ${remedy}.`);
  }
}

export function registerImport(profile: Command): void {
  profile
    .command('import <file>')
    .description('store a copy of a .ppx file, from a path, a URL, or - for standard input')
    .option('--name <name>', "without it, the file's name")
    .option('--replace', 'replace a profile of that name')
    .option('--use', 'make it the active profile')
    .addHelpText('after', examples('profile import Work.ppx --use', 'profile import https://it.example/Work.ppx'))
    .action(importProfile);
}
