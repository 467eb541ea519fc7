import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CulvertError } from '../../errors.ts';
import { type AsOwner, createFile, makeFolder, readRecord, recordText, replaceFile } from '../store-files.ts';
import { KEY_BYTES } from './cipher.ts';
import type { AccountVault, KeyVault } from './keyring.ts';

/** Keys in files that only the owner can read. */
export class KeyFiles implements KeyVault, AccountVault {
  private readonly folder: () => string;
  private readonly asOwner: AsOwner;

  /** `folder` is asked for only when a key is needed, as a user with no home folder can do without. */
  constructor(folder: () => string, asOwner: AsOwner) {
    this.folder = folder;
    this.asOwner = asOwner;
  }

  read(name: string): Buffer | null {
    const path = this.pathOf(name);
    const remedy = 'restore it, or remove it and type the passwords again';
    const text = this.asOwner(() => readRecord(path, 'key', remedy));
    if (text === null) return null;
    const key = Buffer.from(text, 'base64');
    if (key.length === KEY_BYTES) return key;
    throw new CulvertError('STORAGE_FAILED', `${path} is damaged; ${remedy}.`);
  }

  write(name: string, key: Buffer): void {
    this.save(name, key, replaceFile);
  }

  create(name: string, key: Buffer): Buffer {
    this.save(name, key, createFile);
    const stored = this.read(name);
    if (stored) return stored;
    throw new CulvertError('STORAGE_FAILED', `${this.pathOf(name)} is a link to nothing; restore or remove it.`);
  }

  remove(name: string): void {
    const path = this.pathOf(name);
    this.asOwner(() => rmSync(path, { force: true }));
  }

  private save(name: string, key: Buffer, put: (path: string, content: string) => void): void {
    const [folder, path] = [this.folder(), this.pathOf(name)];
    this.asOwner(() => {
      makeFolder(folder);
      put(path, recordText('key', key.toString('base64')));
    });
  }

  private pathOf(name: string): string {
    return join(this.folder(), `${name}.json`);
  }
}
