import { CulvertError } from '../../errors.ts';
import type { Platform } from './platform.ts';

let shared: Promise<Platform> | undefined;

/** For those who only look, again and again: a platform keeps descriptors open for good. */
export function sharedPlatform(): Promise<Platform> {
  return (shared ??= loadPlatform());
}

export async function loadPlatform(): Promise<Platform> {
  if (process.platform === 'darwin') {
    const [{ loadLibc }, darwin] = await Promise.all([import('../../os/libc.ts'), import('./darwin.ts')]);
    return darwin.createDarwinPlatform(loadLibc(), darwin.SYSTEM_PATH);
  }
  if (process.platform !== 'linux') {
    throw new CulvertError('NOT_SUPPORTED', `Culvert cannot tunnel on ${process.platform}. It needs Linux or macOS.`);
  }
  const [{ loadLibc }, { createLinuxPlatform }] = await Promise.all([import('../../os/libc.ts'), import('./linux.ts')]);
  return createLinuxPlatform(loadLibc());
}
