import { type Command, Option } from 'commander';
import { CulvertError } from '../../../errors.ts';
import { asOwner } from '../../../owner/identity.ts';
import { oneLine, quote } from '../../../profile/describe.ts';
import type { Encryption, Profile } from '../../../profile/model.ts';
import { lockedProxies } from '../../../profile/secrets/passwords.ts';
import { exists, isSpecialFile, realPath, replaceFile } from '../../../profile/store-files.ts';
import { openKeyring, openStore, withMasterPassword } from '../../open-profile.ts';
import { result, say } from '../../output.ts';
import { choose, confirm, tell } from '../../prompt.ts';
import { ENCRYPTION_MODES, prepareEncryption, STORED_AS } from './encrypt.ts';

interface ExportFlags {
  readonly json?: boolean;
  readonly forProxifier?: boolean;
  readonly encrypt?: Encryption['mode'];
}

const QUESTION = 'How should the file hold the passwords?';

/** Undefined leaves them as they are stored, which is the answer when there is nobody to ask. */
async function chooseMode(profile: Profile, flags: ExportFlags): Promise<Encryption['mode'] | undefined> {
  if (flags.encrypt) return flags.encrypt;
  const anySealed = lockedProxies(profile).length > 0;
  if (flags.forProxifier) {
    const choices = { none: STORED_AS.none, omit: 'not at all: Proxifier cannot read what Culvert encrypts' };
    return anySealed && (await choose(QUESTION, choices, 'omit')) === 'omit' ? undefined : 'none';
  }
  if (!anySealed && !profile.proxies.some(({ login }) => login?.password)) return undefined;
  const keep = `as they are now: ${STORED_AS[profile.encryption?.mode ?? 'none']}`;
  const choice = await choose(QUESTION, { keep, ...STORED_AS }, 'keep');
  return choice === 'keep' ? undefined : choice;
}

async function checkDestination(source: string, file: string): Promise<void> {
  if (asOwner(() => !exists(file) || isSpecialFile(file))) return;
  if (asOwner(() => realPath(file) === realPath(source))) {
    throw new CulvertError('USAGE', `${oneLine(file)} is the profile itself; name another file.`);
  }
  if (!(await confirm(`Replace ${file}?`, false, true))) throw new CulvertError('CANCELED', 'Canceled.');
}

async function exportFile(ref: string, file: string, flags: ExportFlags): Promise<void> {
  if (flags.forProxifier && (flags.encrypt ?? 'none') !== 'none') {
    throw new CulvertError(
      'USAGE',
      'Proxifier cannot read what Culvert encrypts; use --encrypt none, or leave it out.',
    );
  }
  if (file === '-' && flags.json)
    throw new CulvertError('USAGE', 'The profile would be mixed with the JSON; name a file, or leave out --json.');
  const store = openStore();
  const location = store.locate(ref);
  const profile = await store.read(location);
  if (file !== '-') await checkDestination(location.path, file);
  const mode = await chooseMode(profile, flags);
  const encryption = mode && (await prepareEncryption(profile, location.name, mode));
  const whole = await withMasterPassword(location.name, () => store.export(location, openKeyring(), encryption));
  const { bytes, lost } = flags.forProxifier
    ? await (await import('../../../daemon/sources/export.ts')).exportForProxifier(whole, location.path)
    : { bytes: whole, lost: [] };
  if (file === '-') process.stdout.write(bytes);
  else asOwner(() => replaceFile(file, bytes));
  result({ name: location.name, file, lost });

  // A pipe may be standard output itself.
  const remark = file === '-' || asOwner(() => isSpecialFile(file)) ? tell : say;
  if (file !== '-') remark(`Exported ${quote(location.name)} to ${file}.`);
  for (const line of lost) remark(line);
  if (mode || lockedProxies(profile).length === 0) return;
  if (flags.forProxifier) remark('To write the passwords in clear text, add --encrypt none.');
  else if (profile.encryption?.mode === 'account') {
    remark('Its passwords open only for this user on this computer; to move them, add --encrypt master.');
  }
}

export function registerExport(profile: Command): void {
  profile
    .command('export <name> <file>')
    .description('write a profile to a file, or with - to standard output')
    .option('--for-proxifier', "leave out Culvert's own settings, and say what is lost")
    .addOption(
      new Option('--encrypt <mode>', "how to store the file's passwords; without it, ask").choices(ENCRYPTION_MODES),
    )
    .action(exportFile);
}
