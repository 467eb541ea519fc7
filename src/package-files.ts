import { join } from 'node:path';

/** The absolute path of a file that ships in the package. This code runs one folder down, in src/ or in dist/. */
export function packageFile(relativePath: string): string {
  return join(import.meta.dirname, '..', relativePath);
}
