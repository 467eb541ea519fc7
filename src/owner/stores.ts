import { join } from 'node:path';
import { KeyFiles } from '../profile/secrets/key-files.ts';
import { Keyring } from '../profile/secrets/keyring.ts';
import { ProfileStore } from '../profile/store.ts';
import type { Folders } from './folders.ts';
import { asOwner } from './identity.ts';
import { systemKeychain } from './keychain.ts';

async function lockAsOwner(path: string): Promise<() => void> {
  const { lockFolder } = await import('../os/folder-lock.ts');
  return asOwner(() => ({ locked: lockFolder(path) })).locked;
}

export function ownersStore(folders: Folders): ProfileStore {
  return new ProfileStore({ folders, asOwner, lockFolder: lockAsOwner });
}

/** `folders` is asked only when a key is needed. */
export function ownersKeyring(folders: () => Folders): Keyring {
  const files = new KeyFiles(() => join(folders().state, 'keys'), asOwner);
  return new Keyring(files, systemKeychain() ?? files);
}
