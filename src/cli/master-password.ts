import { CulvertError } from '../errors.ts';
import type { MasterEncryption } from '../profile/model.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import { askSecret, canAsk, choose, confirm, tell } from './prompt.ts';

const VARIABLE = 'CULVERT_MASTER_PASSWORD';
const NEW_VARIABLE = 'CULVERT_NEW_MASTER_PASSWORD';

const AFTER_A_MISS = { retry: 'type it again', blank: 'go on with blank passwords; the stored ones are kept' };

export async function offerToRemember(keys: Keyring, encryption: MasterEncryption): Promise<void> {
  if (await confirm('Remember it on this computer?')) keys.remember(encryption);
}

/** Puts the key on `keys`, unless a user who is only connecting chooses blank passwords. `title` names the profile. */
export async function obtainMasterKey(
  keys: Keyring,
  encryption: MasterEncryption,
  title: string,
  purpose: 'connect' | 'change' | 'remember',
): Promise<void> {
  const mayDecline = purpose === 'connect';
  if (keys.keyFor(encryption) || (mayDecline && keys.isDeclined(encryption))) return;
  const given = process.env[VARIABLE];
  if (given && (await keys.tryPassword(encryption, given))) return;
  const wrong = `${VARIABLE} is the wrong master password for ${title}`;
  if (!canAsk()) {
    const missing = `${title} needs its master password; set ${VARIABLE}, or run this in a terminal.`;
    throw new CulvertError('PROFILE_LOCKED', given ? `${wrong}; correct it.` : missing);
  }
  if (given) tell(`${wrong}.`);
  while (!(await keys.tryPassword(encryption, (await askSecret(`Master password for ${title}:`)) ?? ''))) {
    if (!mayDecline) tell('Wrong master password. Try again, or press Ctrl-C.');
    else if ((await choose('Wrong master password.', AFTER_A_MISS, 'retry')) === 'blank')
      return keys.decline(encryption);
  }
  if (purpose !== 'remember') await offerToRemember(keys, encryption);
}

export async function askNewMasterPassword(): Promise<string> {
  const given = process.env[NEW_VARIABLE] || process.env[VARIABLE];
  if (given) return given;
  for (;;) {
    const password = await askSecret('New master password:');
    if (password === null) {
      throw new CulvertError('USAGE', `A master password is needed; set ${VARIABLE}, or run this in a terminal.`);
    }
    if (password === '') tell('It cannot be empty.');
    else if (password === (await askSecret('Once more:'))) return password;
    else tell('The two differ.');
  }
}
