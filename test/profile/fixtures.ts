import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { readProfileBytes } from '../../src/profile/store-files.ts';

export const fixturePath = (name) => fileURLToPath(new URL(`../fixtures/profiles/${name}.ppx`, import.meta.url));
export const MAC = readFileSync(fixturePath('mac'), 'utf8');
export const WINDOWS = readFileSync(fixturePath('windows'), 'utf8');
export const parse = (content) => PpxDocument.parse(Buffer.from(content), 'test.ppx');
export const loadProfileFile = (path) => PpxDocument.parse(readProfileBytes(path), path).profile;

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown');
}
