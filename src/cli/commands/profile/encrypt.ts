import { CulvertError } from '../../../errors.ts';
import { quote } from '../../../profile/describe.ts';
import type { Encryption, MasterEncryption, Profile } from '../../../profile/model.ts';
import { withEncryption } from '../../../profile/secrets/passwords.ts';
import { askNewMasterPassword, obtainMasterKey, offerToRemember } from '../../master-password.ts';
import { editProfile, openKeyring, openStore, withMasterPassword } from '../../open-profile.ts';

export interface EncryptFlags {
  readonly profile?: string;
  readonly remember?: boolean;
}

export const STORED_AS: Readonly<Record<Encryption['mode'], string>> = {
  none: 'in clear text',
  account: 'encrypted for this user on this computer',
  master: 'encrypted under a master password',
};

/** Asks for the present master password before a new one, so that nobody types a new one in vain. */
export async function prepareEncryption(profile: Profile, name: string, mode: Encryption['mode']): Promise<Encryption> {
  const keys = openKeyring();
  await withMasterPassword(name, async () => withEncryption(profile, { mode: 'none' }, keys));
  return mode === 'master' ? keys.newMasterPassword(await askNewMasterPassword()) : { mode };
}

export async function encrypt(mode: Encryption['mode'], flags: EncryptFlags): Promise<void> {
  if (flags.remember && mode !== 'master') {
    throw new CulvertError('USAGE', 'Only a master password can be remembered; leave out --remember.');
  }
  const [store, keys] = [openStore(), openKeyring()];
  const location = store.locate(flags.profile);
  const before = await store.read(location);
  const encryption = await prepareEncryption(before, location.name, mode);
  const ref = location.builtin ? location.name : location.path;
  await editProfile(ref, (profile) => withEncryption(profile, encryption, keys));
  console.log(`The passwords of ${quote(location.name)} are stored ${STORED_AS[mode]}.`);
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

export async function remember(ref: string | undefined): Promise<void> {
  const { title, encryption } = await masterEncryptionOf(ref);
  await obtainMasterKey(openKeyring(), encryption, title, 'remember');
  openKeyring().remember(encryption);
  console.log(`The master password of ${title} is remembered on this computer.`);
}

export async function forget(ref: string | undefined): Promise<void> {
  const { title, encryption } = await masterEncryptionOf(ref);
  openKeyring().forget(encryption);
  console.log(`The master password of ${title} is not remembered.`);
}
