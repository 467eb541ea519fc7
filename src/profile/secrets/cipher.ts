import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';
import { CulvertError } from '../../errors.ts';
import type { MasterEncryption } from '../model.ts';

export const KEY_BYTES = 32;

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const SALT_BYTES = 16;
const MAX_SALT_BYTES = 64;
const MAX_MASTER_PASSWORD_BYTES = 1024;

/** 128 MiB. */
const SCRYPT = { cost: 2 ** 17, blockSize: 8, parallelization: 1 };
/** A file names its own parameters, so these keep one from taking the machine's memory or minutes of its time. */
const MAX_SCRYPT_BYTES = 256 * 2 ** 20;
const MAX_BLOCK_SIZE = 32;
const MAX_PARALLELIZATION = 4;

type Derivation = Omit<MasterEncryption, 'mode' | 'check'>;

/** Base64 of the nonce, the cipher text and the tag. */
export function seal(text: string, key: Buffer): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
  return Buffer.concat([nonce, cipher.update(text, 'utf8'), cipher.final(), cipher.getAuthTag()]).toString('base64');
}

/** Null for the wrong key, or for altered text. */
export function unseal(sealed: string, key: Buffer): string | null {
  const bytes = Buffer.from(sealed, 'base64');
  if (bytes.length < NONCE_BYTES + TAG_BYTES) return null;
  const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return null;
  }
}

export function isUsableDerivation({ salt, cost, blockSize, parallelization }: Derivation): boolean {
  const within = (value: number, least: number, most: number): boolean => value >= least && value <= most;
  return (
    within(Buffer.from(salt, 'base64').length, SALT_BYTES, MAX_SALT_BYTES) &&
    within(blockSize, SCRYPT.blockSize, MAX_BLOCK_SIZE) &&
    within(parallelization, 1, MAX_PARALLELIZATION) &&
    within(cost, 2, MAX_SCRYPT_BYTES / (128 * blockSize)) &&
    Number.isInteger(Math.log2(cost))
  );
}

export function deriveKey(password: string, { salt, cost, blockSize, parallelization }: Derivation): Promise<Buffer> {
  const options = { cost, blockSize, parallelization, maxmem: 2 * MAX_SCRYPT_BYTES };
  return new Promise((resolve, reject) => {
    // Keyboards differ in how they compose an accented letter.
    scrypt(password.normalize('NFC'), Buffer.from(salt, 'base64'), KEY_BYTES, options, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

export async function createMasterKey(password: string): Promise<{ encryption: MasterEncryption; key: Buffer }> {
  if (password === '' || Buffer.byteLength(password) > MAX_MASTER_PASSWORD_BYTES) {
    throw new CulvertError('USAGE', `A master password has 1 to ${MAX_MASTER_PASSWORD_BYTES} bytes; choose another.`);
  }
  const derivation = { salt: randomBytes(SALT_BYTES).toString('base64'), ...SCRYPT };
  const key = await deriveKey(password, derivation);
  return { encryption: { mode: 'master', ...derivation, check: seal('', key) }, key };
}
