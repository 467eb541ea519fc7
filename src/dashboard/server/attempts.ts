import { CulvertError } from '../../errors.ts';
import type { MasterEncryption } from '../../profile/model.ts';
import type { Keyring } from '../../profile/secrets/keyring.ts';

const MAX_MISSES = 5;
const MISS_LIFETIME_MS = 60_000;

/** Master passwords that come from the page. A derivation takes 128 MiB, so one runs at a time. */
export class MasterPasswords {
  private readonly keys: Keyring;
  private misses = 0;
  private deriving = false;

  constructor(keys: Keyring) {
    this.keys = keys;
  }

  /** Puts the key on the keyring, or throws. */
  async unlock(encryption: MasterEncryption, password: string, remember = false): Promise<void> {
    if (this.misses >= MAX_MISSES) {
      throw new CulvertError('TOO_MANY_ATTEMPTS', 'Too many wrong master passwords; try again in a minute.');
    }
    if (!(await this.alone(() => this.keys.tryPassword(encryption, password)))) {
      this.misses++;
      setTimeout(() => this.misses--, MISS_LIFETIME_MS).unref();
      throw new CulvertError('PROFILE_LOCKED', 'Wrong master password; try again.');
    }
    if (remember) this.keys.remember(encryption);
  }

  create(password: string): Promise<MasterEncryption> {
    return this.alone(() => this.keys.newMasterPassword(password));
  }

  private async alone<Result>(derive: () => Promise<Result>): Promise<Result> {
    if (this.deriving) throw new CulvertError('TOO_MANY_ATTEMPTS', 'A master password is being checked; wait for it.');
    this.deriving = true;
    return derive().finally(() => (this.deriving = false));
  }
}
