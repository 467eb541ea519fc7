import { CulvertError } from '../errors.ts';
import type { Platform } from './platform.ts';

export async function loadPlatform(): Promise<Platform> {
  if (process.platform !== 'linux') {
    throw new CulvertError('NOT_SUPPORTED', `Culvert cannot tunnel on ${process.platform}. It needs Linux.`);
  }
  const [{ loadLibc }, { createLinuxPlatform }] = await Promise.all([import('./libc.ts'), import('./linux/index.ts')]);
  return createLinuxPlatform(loadLibc());
}
