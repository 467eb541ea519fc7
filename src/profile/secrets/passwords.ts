import { CulvertError } from '../../errors.ts';
import type { Encryption, Login, MasterEncryption, Profile, Proxy } from '../model.ts';
import { seal, unseal } from './cipher.ts';
import type { Keyring } from './keyring.ts';

/** Nothing was changed. Give `encryption` and the password to `Keyring.tryPassword`, and try again. */
export class MasterPasswordNeeded extends CulvertError {
  readonly encryption: MasterEncryption;

  constructor(encryption: MasterEncryption) {
    super('PROFILE_LOCKED', 'This change needs the master password; give it and try again.');
    this.encryption = encryption;
  }
}

function mapLogins(profile: Profile, change: (login: Login, proxy: Proxy) => Login): Profile {
  const proxies = profile.proxies.map((proxy) =>
    proxy.login ? { ...proxy, login: change(proxy.login, proxy) } : proxy,
  );
  return { ...profile, proxies };
}

/** The proxies whose passwords Culvert sealed, and which have not been opened. */
export function lockedProxies(profile: Profile): Proxy[] {
  return profile.proxies.filter(({ login }) => login?.password === null && login.sealed !== undefined);
}

/** Opens every password that `keys` can. The others stay null. */
export function unlockProfile(profile: Profile, keys: Pick<Keyring, 'keyFor'>): Profile {
  const key = lockedProxies(profile).length > 0 && keys.keyFor(profile.encryption);
  if (!key) return profile;
  return mapLogins(profile, (login) =>
    login.password === null && login.sealed ? { ...login, password: unseal(login.sealed, key) } : login,
  );
}

/** For running without the passwords that are locked. Never save the result. */
export function withBlankPasswords(profile: Profile): Profile {
  return mapLogins(profile, (login) => (login.sealed ? { ...login, password: login.password ?? '' } : login));
}

/** Seals the clear passwords. One that is already clear in `stored` is not worth asking for the master password. */
export function sealProfile(profile: Profile, stored: Profile, keys: Keyring): Profile {
  const { encryption } = profile;
  if (!encryption || encryption.mode === 'none' || !profile.proxies.some(({ login }) => login?.password))
    return profile;
  const key = keys.sealingKeyFor(encryption);
  const storedPasswords = new Map(stored.proxies.map(({ id, login }) => [id, login?.password]));
  return mapLogins(profile, (login, { id }) => {
    if (!login.password) return login;
    if (key) return { username: login.username, password: null, sealed: seal(login.password, key) };
    if (encryption.mode === 'master' && login.password !== storedPasswords.get(id)) {
      throw new MasterPasswordNeeded(encryption);
    }
    return login;
  });
}

/** The profile under another encryption, with its passwords open, ready to be sealed. Refuses to lose one. */
export function withEncryption(profile: Profile, encryption: Encryption, keys: Keyring): Profile {
  const old = profile.encryption;
  if (old?.mode === 'master' && lockedProxies(profile).length > 0 && !keys.keyFor(old)) {
    throw new MasterPasswordNeeded(old);
  }
  const unlocked = unlockProfile(profile, keys);
  const [locked] = lockedProxies(unlocked);
  if (locked) {
    const remedy = `Type it again with "culvert proxy edit ${locked.id} --ask-password".`;
    const cause = `The password of proxy ${locked.id} was encrypted by another account, or is damaged.`;
    throw new CulvertError('PROFILE_LOCKED', `${cause} ${remedy}`);
  }
  return { ...unlocked, encryption };
}
