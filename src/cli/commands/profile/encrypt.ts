import { Argument, type Command } from 'commander';
import { CulvertError } from '../../../errors.ts';
import { quote } from '../../../profile/describe.ts';
import type { Encryption, MasterEncryption, Profile } from '../../../profile/model.ts';
import { withEncryption } from '../../../profile/secrets/passwords.ts';
import { askNewMasterPassword, obtainMasterKey, offerToRemember } from '../../master-password.ts';
import { editProfile, openKeyring, openStore, withMasterPassword } from '../../open-profile.ts';
import { result, say } from '../../output.ts';
import { profileOption } from '../options.ts';

interface EncryptFlags {
  readonly profile?: string;
  readonly remember?: boolean;
}

export const STORED_AS: Readonly<Record<Encryption['mode'], string>> = {
  none: 'in clear text',
  account: 'encrypted for this user on this computer',
  master: 'encrypted under a master password',
};

export const ENCRYPTION_MODES: Encryption['mode'][] = ['none', 'account', 'master'];

const ENCRYPT_DETAILS = `
  none     in clear text
  account  under a key kept for this user on this computer; new profiles start so
  master   under a master password, asked for when the passwords are needed

CULVERT_MASTER_PASSWORD stands in for the prompt. To change it in a script, set CULVERT_NEW_MASTER_PASSWORD too.`;

/** Asks for the present master password before a new one, so that nobody types a new one in vain. */
export async function prepareEncryption(profile: Profile, name: string, mode: Encryption['mode']): Promise<Encryption> {
  const keys = openKeyring();
  await withMasterPassword(name, async () => withEncryption(profile, { mode: 'none' }, keys));
  return mode === 'master' ? keys.newMasterPassword(await askNewMasterPassword()) : { mode };
}

async function encrypt(mode: Encryption['mode'], flags: EncryptFlags): Promise<void> {
  if (flags.remember && mode !== 'master') {
    throw new CulvertError('USAGE', 'Only a master password can be remembered; leave out --remember.');
  }
  const [store, keys] = [openStore(), openKeyring()];
  const location = store.locate(flags.profile);
  const before = await store.read(location);
  const encryption = await prepareEncryption(before, location.name, mode);
  const ref = location.builtin ? location.name : location.path;
  await editProfile(ref, (profile) => withEncryption(profile, encryption, keys));
  say(`The passwords of ${quote(location.name)} are stored ${STORED_AS[mode]}.`);
  result({ name: location.name, encryption: mode });
  if (before.encryption?.mode === 'master') keys.forget(before.encryption);
  if (encryption.mode !== 'master') return;
  if (flags.remember) keys.remember(encryption);
  else await offerToRemember(keys, encryption);
}

async function masterEncryptionOf(ref: string | undefined): Promise<{ title: string; encryption: MasterEncryption }> {
  const store = openStore();
  const location = store.locate(ref);
  const { encryption } = await store.read(location);
  const title = quote(location.name);
  if (encryption?.mode === 'master') return { title, encryption };
  throw new CulvertError('USAGE', `${title} has no master password; set one with "culvert profile encrypt master".`);
}

async function remember(flags: { profile?: string }): Promise<void> {
  const { title, encryption } = await masterEncryptionOf(flags.profile);
  await obtainMasterKey(openKeyring(), encryption, title, 'remember');
  openKeyring().remember(encryption);
  say(`The master password of ${title} is remembered on this computer.`);
  result({ remembered: true });
}

async function forget(flags: { profile?: string }): Promise<void> {
  const { title, encryption } = await masterEncryptionOf(flags.profile);
  openKeyring().forget(encryption);
  say(`The master password of ${title} is not remembered.`);
  result({ remembered: false });
}

export function registerEncryption(profile: Command): void {
  profile
    .command('encrypt')
    .description("choose how a profile's passwords are stored")
    .addArgument(new Argument('<mode>').choices(ENCRYPTION_MODES))
    .addOption(profileOption())
    .option('--remember', 'remember the new master password on this computer')
    .addHelpText('after', ENCRYPT_DETAILS)
    .action(encrypt);
  profile
    .command('remember')
    .description("remember a profile's master password on this computer")
    .addOption(profileOption())
    .action(remember);
  profile
    .command('forget')
    .description('forget a remembered master password')
    .addOption(profileOption())
    .action(forget);
}
