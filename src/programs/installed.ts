// The applications that a desktop's menu, or the Finder, shows.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import type { Tracer } from './launchers/tracer.ts';

const MAX_ENTRIES = 5000;
const MAX_ENTRY_BYTES = 256 * 1024;
const MAX_DEPTH = 3;

export interface Installed {
  readonly name: string;
  readonly path: string;
}

/** The entries under `folder` with that ending. Those are not looked into. */
function findEnding(folder: string, ending: string, depth = MAX_DEPTH): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .slice(0, MAX_ENTRIES)
      .flatMap((entry) => {
        const path = join(folder, entry.name);
        if (entry.name.endsWith(ending)) return [path];
        return entry.isDirectory() && depth > 1 ? findEnding(path, ending, depth - 1) : [];
      });
  } catch {
    return [];
  }
}

export function installedBundles(home: string | undefined): Installed[] {
  const folders = ['/Applications', '/System/Applications', ...(home ? [join(home, 'Applications')] : [])];
  return folders.flatMap((folder) => findEnding(folder, '.app')).map((path) => ({ name: basename(path), path }));
}

/** The keys of the main group, by the Desktop Entry Specification. */
function readEntry(path: string): Map<string, string> {
  try {
    const stats = statSync(path);
    const text = stats.isFile() && stats.size <= MAX_ENTRY_BYTES ? readFileSync(path, 'utf8') : '';
    const group = text.split(/^\[/m).find((each) => each.startsWith('Desktop Entry]')) ?? '';
    return new Map(
      Array.from(group.matchAll(/^([\w-]+)[ \t]*=[ \t]*(.*)/gm), ([, key, value]) => [key!, value!.trim()]),
    );
  } catch {
    return new Map();
  }
}

function programOfEntry(path: string, tracer: Tracer): Installed | null {
  const entry = readEntry(path);
  if (entry.get('Type') !== 'Application' || entry.get('Hidden') === 'true') return null;
  const words = (entry.get('Exec')?.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? []).map((word) => word.replace(/^"|"$/g, ''));
  const command = words.find((word) => basename(word) !== 'env' && !/^\w+=/.test(word));
  const [file] = command ? tracer.filesFor(command) : [];
  const windows = /^wine/.test(basename(command ?? '')) ? words.find((word) => /\.exe$/i.test(word)) : undefined;
  const guest = entry.get('X-Flatpak') ?? windows?.replace(/.*[/\\]/, '');
  if (guest) return { name: guest, path };
  return file ? { name: basename(file), path: file } : null;
}

export function installedEntries(home: string | undefined, tracer: Tracer): Installed[] {
  const { XDG_DATA_HOME, XDG_DATA_DIRS } = process.env;
  const own = XDG_DATA_HOME || (home ? join(home, '.local/share') : '');
  const shared = (XDG_DATA_DIRS || '/usr/local/share:/usr/share').split(delimiter);
  const packaged = [join(own, 'flatpak/exports/share'), '/var/lib/flatpak/exports/share', '/var/lib/snapd/desktop'];
  const folders = [...new Set([own, ...shared, ...packaged])].filter(isAbsolute);
  const paths = folders.flatMap((folder) => findEnding(join(folder, 'applications'), '.desktop'));
  // An entry hides those of its name in later folders.
  const byName = new Map(paths.reverse().map((path) => [basename(path), path]));
  return [...byName.values()].flatMap((path) => programOfEntry(path, tracer) ?? []);
}
