import { existsSync } from 'node:fs';
import { changePlaceholderFile, readPlaceholderFile } from '../../src/owner/placeholder-file.ts';

/** The real file, with no thread in between. */
export function storeAt(path) {
  return {
    path,
    takeContent: () => (existsSync(path) ? readPlaceholderFile(path) : Buffer.alloc(0)),
    change(change, done) {
      try {
        changePlaceholderFile(path, change);
      } catch (error) {
        return done(error);
      }
      done();
    },
  };
}
