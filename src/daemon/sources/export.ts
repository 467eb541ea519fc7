import { PpxDocument } from '../../profile/ppx/document.ts';
import { serializeForProxifier } from '../../profile/ppx/for-proxifier.ts';
import { listsAsTargets } from '../../router/lists-as-targets.ts';
import { listContents } from './command-lists.ts';

/** Proxifier knows no named lists, so they are written out. Rejects if one is missing. */
export async function exportForProxifier(file: Uint8Array, path: string): Promise<{ bytes: Buffer; lost: string[] }> {
  const document = PpxDocument.parse(file, path);
  const contents = await listContents(document.profile.lists ?? []);
  const lists = new Map([...contents].map(([key, { set }]) => [key, set.list]));
  return serializeForProxifier(document, listsAsTargets(document.profile, lists));
}
