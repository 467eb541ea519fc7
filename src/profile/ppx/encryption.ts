import { isDeepStrictEqual } from 'node:util';
import type { Encryption } from '../model.ts';
import { isUsableDerivation } from '../secrets/cipher.ts';
import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readNumber, readWord, type Words } from './values.ts';

const VERSION = 1;
const MODES: Words<Encryption['mode']> = { none: 'none', account: 'account', master: 'master' };

/** `own` is the element of Culvert's own settings. */
export function readEncryption(own: XmlElement): Encryption | undefined {
  const element = own.child('Encryption');
  if (!element) return undefined;
  const version = readNumber(element, 'version');
  if (version > VERSION) {
    throw new PpxError(`the encryption has version ${version}, which is too new; update Culvert`, element.line);
  }
  const mode = readWord(MODES, element, 'mode');
  if (mode !== 'master') return { mode };
  const encryption = {
    mode,
    salt: element.attribute('salt')?.trim() ?? '',
    cost: readNumber(element, 'cost'),
    blockSize: readNumber(element, 'blockSize'),
    parallelization: readNumber(element, 'parallelization'),
    check: element.attribute('check')?.trim() ?? '',
  };
  if (isUsableDerivation(encryption)) return encryption;
  throw new PpxError("the master password's settings are damaged or too costly; restore the file", element.line);
}

export function writeEncryption(own: XmlElement, encryption: Encryption | undefined): void {
  if (isDeepStrictEqual(encryption, readEncryption(own))) return;
  if (!encryption) return own.replaceChildren('Encryption', []);
  const element = new XmlElement('Encryption');
  for (const [name, value] of Object.entries({ version: VERSION, ...encryption })) {
    element.setAttribute(name, String(value));
  }
  own.replaceChildren('Encryption', [element]);
}
