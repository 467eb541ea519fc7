import { culvertFolders } from '../owner/folders.ts';
import { ownersKeyring, ownersStore } from '../owner/stores.ts';
import { quote } from '../profile/describe.ts';
import type { Profile } from '../profile/model.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import {
  lockedProxies,
  MasterPasswordNeeded,
  unlockProfile,
  withBlankPasswords,
} from '../profile/secrets/passwords.ts';
import type { ProfileStore } from '../profile/store.ts';
import { obtainMasterKey } from './master-password.ts';

let keyring: Keyring | undefined;

export function openStore(): ProfileStore {
  return ownersStore(culvertFolders());
}

/** One for the process, so that a master password is asked for once. */
export function openKeyring(): Keyring {
  return (keyring ??= ownersKeyring(culvertFolders));
}

/** Never asks: a password that no key at hand opens is null. */
export async function readProfile(ref?: string): Promise<Profile> {
  const store = openStore();
  return unlockProfile(await store.read(store.locate(ref)), openKeyring());
}

/** Opens the passwords of a profile as it was parsed, asking for the master password if need be. */
export async function unlockByAsking(profile: Profile, name: string): Promise<Profile> {
  const { encryption } = profile;
  const keys = openKeyring();
  if (encryption?.mode === 'master' && lockedProxies(profile).length > 0) {
    await obtainMasterKey(keys, encryption, quote(name), 'connect');
    if (keys.isDeclined(encryption)) return withBlankPasswords(profile);
  }
  return unlockProfile(profile, keys);
}

/** For connecting. */
export async function unlockedProfile(ref?: string): Promise<Profile> {
  const store = openStore();
  const location = store.locate(ref);
  return unlockByAsking(await store.read(location), location.name);
}

/** Runs `work` again after asking for a master password that it lacked, so that no lock is held during a prompt. */
export async function withMasterPassword<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof MasterPasswordNeeded)) throw error;
      await obtainMasterKey(openKeyring(), error.encryption, quote(name), 'change');
    }
  }
}

/** See `ProfileStore.update`. `edit` runs a second time if it turns out to need the master password. */
export async function editProfile(ref: string | undefined, edit: (profile: Profile) => Profile): Promise<Profile> {
  const store = openStore();
  return withMasterPassword(store.locate(ref).name, () => store.update(ref, edit, openKeyring()));
}
