// The part of the store that reads and writes XML, which the running tunnel does without.
import { CulvertError } from '../errors.ts';
import { builtinProfile } from './builtin.ts';
import { oneLine } from './describe.ts';
import type { Encryption, Profile } from './model.ts';
import { PpxDocument } from './ppx/document.ts';
import type { Keyring } from './secrets/keyring.ts';
import { MasterPasswordNeeded, sealProfile } from './secrets/passwords.ts';
import { profileErrors } from './validate.ts';

const ACCOUNT: Encryption = { mode: 'account' };

export function newProfileBytes(source: string, profile: Profile = builtinProfile()): Buffer {
  return Buffer.from(PpxDocument.blank(source).serialize({ ...profile, encryption: ACCOUNT }));
}

/** Null stands for the built-in profile. */
export function parseDocument(bytes: Uint8Array | null, source: string): PpxDocument {
  return PpxDocument.parse(bytes ?? newProfileBytes(source), source);
}

function encryptionFor(document: PpxDocument, edited: Profile): Encryption | undefined {
  const chosen = edited.encryption ?? document.profile.encryption;
  if (!document.underProxifierCipher) return chosen?.mode === 'none' ? undefined : chosen;
  // Whoever had Proxifier encrypt the passwords does not expect a retyped one to lie in the clear.
  return chosen ?? (edited.proxies.some(({ login }) => login?.password) ? ACCOUNT : undefined);
}

/** The file with `edited` in place of its profile, and new passwords sealed. */
export function serializeEdit(document: PpxDocument, edited: Profile, source: string, keys: Keyring): Buffer {
  // Once a password is sealed, it cannot be checked.
  const [error] = profileErrors(edited);
  if (error) throw new CulvertError('PROFILE_INVALID', oneLine(`${source}: ${error.message}.`));
  const profile = { ...edited, encryption: encryptionFor(document, edited) };
  return Buffer.from(document.serialize(sealProfile(profile, document.profile, keys)));
}

/** An earlier file, fit to be stored again: a password that was typed into it, and has been sealed since, stays sealed. */
export function resealed(bytes: Buffer, source: string, keys: Keyring): Buffer {
  const document = parseDocument(bytes, source);
  const { encryption, proxies } = document.profile;
  if (!encryption || encryption.mode === 'none') return bytes;
  if (encryption.mode === 'master' && proxies.some(({ login }) => login?.password) && !keys.keyFor(encryption)) {
    throw new MasterPasswordNeeded(encryption);
  }
  return serializeEdit(document, document.profile, source, keys);
}
