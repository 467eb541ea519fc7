import { createHash, randomBytes } from 'node:crypto';
import type { Encryption, MasterEncryption } from '../model.ts';
import { createMasterKey, deriveKey, KEY_BYTES, unseal } from './cipher.ts';

/** Keeps keys between runs. A name has only letters, digits and dashes. */
export interface KeyVault {
  read(name: string): Buffer | null;
  write(name: string, key: Buffer): void;
  remove(name: string): void;
}

export interface AccountVault {
  read(name: string): Buffer | null;
  /** Stores `key` unless the name has one, and gives the one that is stored. */
  create(name: string, key: Buffer): Buffer;
}

/** Master keys in base64, by name. Null where the user chose to go without. */
export type KeyringSnapshot = Readonly<Record<string, string | null>>;

const ACCOUNT = 'account';

function cannotKeep(): never {
  throw new Error('This keyring keeps no key between runs.');
}

const EMPTY_VAULT: AccountVault & KeyVault = { read: () => null, create: cannotKeep, write: cannotKeep, remove() {} };

function nameOf({ salt }: MasterEncryption): string {
  return `master-${createHash('sha256').update(salt).digest('hex').slice(0, 32)}`;
}

function fits(key: Buffer | null | undefined, { check }: MasterEncryption): key is Buffer {
  return key?.length === KEY_BYTES && unseal(check, key) !== null;
}

/** The keys that can be had without asking: the account's, remembered ones, and those derived in this process. */
export class Keyring {
  private readonly account: AccountVault;
  private readonly remembered: KeyVault;
  private readonly masterKeys = new Map<string, Buffer | null>();

  constructor(account: AccountVault, remembered: KeyVault) {
    this.account = account;
    this.remembered = remembered;
  }

  /** One that has only the master keys that it is given, and touches no file. */
  static inMemory(snapshot: KeyringSnapshot): Keyring {
    const keys = new Keyring(EMPTY_VAULT, EMPTY_VAULT);
    keys.adopt(snapshot);
    return keys;
  }

  keyFor(encryption: Encryption | undefined): Buffer | null {
    if (encryption?.mode !== 'master') return encryption?.mode === 'account' ? this.account.read(ACCOUNT) : null;
    const key = this.masterKeys.get(nameOf(encryption)) ?? this.remembered.read(nameOf(encryption));
    if (!fits(key, encryption)) return null;
    this.masterKeys.set(nameOf(encryption), key);
    return key;
  }

  /** As `keyFor`, but makes the account's key on its first use. */
  sealingKeyFor(encryption: Encryption): Buffer | null {
    const key = this.keyFor(encryption);
    return key ?? (encryption.mode === 'account' ? this.account.create(ACCOUNT, randomBytes(KEY_BYTES)) : null);
  }

  /** Keeps the key for this process if the password is right. */
  async tryPassword(encryption: MasterEncryption, password: string): Promise<boolean> {
    const key = await deriveKey(password, encryption);
    if (!fits(key, encryption)) return false;
    this.masterKeys.set(nameOf(encryption), key);
    return true;
  }

  async newMasterPassword(password: string): Promise<MasterEncryption> {
    const { encryption, key } = await createMasterKey(password);
    this.masterKeys.set(nameOf(encryption), key);
    return encryption;
  }

  /** Notes that the user chose blank passwords, so as not to be asked again. */
  decline(encryption: MasterEncryption): void {
    this.masterKeys.set(nameOf(encryption), null);
  }

  isDeclined(encryption: MasterEncryption): boolean {
    return this.masterKeys.get(nameOf(encryption)) === null;
  }

  remember(encryption: MasterEncryption): void {
    const key = this.keyFor(encryption);
    if (key) this.remembered.write(nameOf(encryption), key);
  }

  forget(encryption: MasterEncryption): void {
    this.remembered.remove(nameOf(encryption));
  }

  snapshot(): KeyringSnapshot {
    return Object.fromEntries([...this.masterKeys].map(([name, key]) => [name, key?.toString('base64') ?? null]));
  }

  adopt(snapshot: KeyringSnapshot): void {
    for (const [name, key] of Object.entries(snapshot)) {
      this.masterKeys.set(name, key === null ? null : Buffer.from(key, 'base64'));
    }
  }
}
