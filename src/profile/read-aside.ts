import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { CulvertError } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import { unsavedDefault } from './builtin.ts';
import type { Profile } from './model.ts';

export interface ParseJob {
  readonly bytes: Uint8Array;
  readonly path: string;
}

export type ParseResult = { readonly profile: Profile } | { readonly problem: string };

/**
 * Parses what `ProfileStore.readBytes` gave, on a thread that then ends. For a process that carries traffic: a big file
 * holds up no packet, and the memory of its tree is given back.
 */
export async function readAside(bytes: Uint8Array | null, path: string): Promise<Profile> {
  if (bytes === null) return unsavedDefault();
  const workerData: ParseJob = { bytes, path };
  const [result] = (await once(new Worker(packageFile('dist/parse-worker.js'), { workerData }), 'message')) as [
    ParseResult,
  ];
  if ('problem' in result) throw new CulvertError('PROFILE_INVALID', result.problem);
  return result.profile;
}
