import type { Profile } from './model.ts';
import { PpxDocument } from './ppx/document.ts';
import { readProfileBytes } from './store-files.ts';

export function loadDocumentFile(path: string): PpxDocument {
  return PpxDocument.parse(readProfileBytes(path), path);
}

export function loadProfileFile(path: string): Profile {
  return loadDocumentFile(path).profile;
}
