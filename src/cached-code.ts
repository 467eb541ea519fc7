// V8's compiled form of a bundle, which the build leaves beside it. Nothing else ever writes it, so it is as trustworthy
// as the bundle. See "The build" in docs/internals/architecture.md.

import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { Script } from 'node:vm';
import zlib from 'node:zlib';
import { unlessFails } from './errors.ts';

const SEAL_BYTES = 4;

function cachePathOf(bundle: string): string {
  return bundle.replace(/\.js$/, '.cache');
}

/** V8 checks its own version and flags, but would run damaged code, or that of another source of the same length. */
function sealOf(source: Buffer, code: Buffer): number {
  const node = JSON.stringify([process.versions, process.arch, statSync(process.execPath).size]);
  return zlib.crc32(code, zlib.crc32(source, zlib.crc32(node)));
}

/** Unless `isEager`, a function is still compiled at its first call, which suits a program that calls few of them. */
export async function writeCache(bundle: string, { isEager = false } = {}): Promise<void> {
  if (!zlib.crc32) return; // It came with Node 20.15 and 22.2.
  const { setFlagsFromString } = await import('node:v8');
  const source = readFileSync(bundle);
  if (isEager) setFlagsFromString('--no-lazy');
  const script = new Script(source.toString(), { filename: bundle });
  // The code is marked with the flags of the moment, and must bear the usual ones.
  setFlagsFromString('--lazy');
  const code = script.createCachedData();
  const seal = Buffer.alloc(SEAL_BYTES);
  seal.writeUInt32LE(sealOf(source, code));
  writeFileSync(cachePathOf(bundle), Buffer.concat([code, seal]));
}

function readCode(bundle: string, source: Buffer): Buffer | undefined {
  const cache = readFileSync(cachePathOf(bundle));
  const code = cache.subarray(0, -SEAL_BYTES);
  return cache.readUInt32LE(code.length) === sealOf(source, code) ? code : undefined;
}

/** From the cache if that fits, else from the source. */
export function compileBundle(bundle: string): Script {
  const source = readFileSync(bundle);
  const cachedData = unlessFails(() => readCode(bundle, source));
  return new Script(source.toString(), { filename: bundle, cachedData });
}
