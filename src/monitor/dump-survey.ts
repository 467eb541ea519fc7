import { lstatSync, opendirSync } from 'node:fs';
import { join } from 'node:path';

/** In the log folder. */
export const DUMPS_FOLDER = 'traffic';

const MAX_FILES = 1000;
const MAX_MEGABYTES = 500;

/** Stops at the first limit that is passed, so a huge folder costs no more than a large one. */
function findExcess(folder: string): string | null {
  const listing = opendirSync(folder);
  try {
    let files = 0;
    let bytes = 0;
    for (let entry; (entry = listing.readSync());) {
      bytes += lstatSync(join(folder, entry.name), { throwIfNoEntry: false })?.size ?? 0;
      if (++files > MAX_FILES) return `${MAX_FILES} files`;
      if (bytes > MAX_MEGABYTES * 1e6) return `${MAX_MEGABYTES} MB`;
    }
    return null;
  } finally {
    listing.closeSync();
  }
}

/** A warning, if the dumps have piled up. */
export function surveyDumps(folder: string): string | null {
  try {
    const excess = findExcess(folder);
    return excess && `${folder} holds more than ${excess} of traffic dumps. Remove those that you do not need.`;
  } catch {
    return null; // If the folder is needed, the first dump reports what is wrong with it.
  }
}
