// The applications that a desktop's menu, or the Finder, shows.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import type { Tracer } from './launchers/tracer.ts';
import { isInterpreter, scriptIn } from './program-names.ts';

const MAX_ENTRIES = 5000;
const MAX_ENTRY_BYTES = 256 * 1024;
const MAX_DEPTH = 3;
const MAX_TITLE_LENGTH = 200;
/** Where a menu puts the files to open. */
const FIELD_CODE = /^(%\w|@@u?|--)$/;

export interface Installed {
  readonly name: string;
  readonly path: string;
  /** What a menu calls it. */
  readonly title?: string;
  /** A name in the icon theme, an image's path, or on macOS the bundle's. */
  readonly icon?: string;
  /** What a rule must list to cover it, where its name would not. */
  readonly item?: string;
}

/** Several entries may start one program, such as a browser and its web apps. */
interface MenuEntry {
  readonly program: Installed;
  /** The length of its command line. The shortest stands for the program. */
  readonly words: number;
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
  return folders
    .flatMap((folder) => findEnding(folder, '.app'))
    .map((path) => ({ name: basename(path), path, title: basename(path, '.app'), icon: path }));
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

/** The command and its arguments, without `env` and its variables. */
function commandLineOf(entry: Map<string, string>): string[] {
  const words = (entry.get('Exec')?.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? []).map((word) => word.replace(/^"|"$/g, ''));
  const start = words.findIndex((word) => basename(word) !== 'env' && !/^\w+=/.test(word));
  return start < 0 ? [] : words.slice(start).filter((word) => !FIELD_CODE.test(word));
}

function programOfFile(file: string, tracer: Tracer): Installed {
  const name = basename(file);
  // A launcher is followed only if the rule leads to it, and a name leads only to the usual folders.
  const needsPath = !tracer.filesFor(name).includes(file) && tracer.trace(file).launchers.length > 0;
  return { name, path: file, ...(needsPath && { item: file }) };
}

/** `isItself` is false where the entry only hands the program something to open, such as a game to a store. */
function programOfEntry(
  path: string,
  entry: Map<string, string>,
  tracer: Tracer,
): (Installed & { isItself: boolean }) | null {
  const words = commandLineOf(entry);
  const [command = '', ...args] = words;
  const windows = /^wine/.test(basename(command)) ? args.find((word) => /\.exe$/i.test(word)) : undefined;
  const guest = entry.get('X-Flatpak') ?? windows?.replace(/.*[/\\]/, '');
  if (guest) return { name: guest, path, isItself: true };
  if (isInterpreter(command) && args.length > 0) {
    // A rule on `sh` or `python3` would take far more than this application.
    const script = scriptIn(words);
    const [file] = script?.isFile ? tracer.filesFor(script.text) : [];
    return (
      script && { ...(file ? programOfFile(file, tracer) : { name: basename(script.text), path }), isItself: true }
    );
  }
  const [file] = command ? tracer.filesFor(command) : [];
  const isItself = args.every((word) => word.startsWith('-') && !/^--app(-id)?=/.test(word));
  return file ? { ...programOfFile(file, tracer), isItself } : null;
}

function menuEntryAt(path: string, tracer: Tracer): MenuEntry | null {
  const entry = readEntry(path);
  if (entry.get('Type') !== 'Application' || entry.get('Hidden') === 'true') return null;
  const found = programOfEntry(path, entry, tracer);
  if (!found) return null;
  const { isItself, ...program } = found;
  if (!isItself || entry.get('NoDisplay') === 'true') return { program, words: Infinity };
  const title = entry.get('Name')?.slice(0, MAX_TITLE_LENGTH) || undefined;
  return { program: { ...program, title, icon: entry.get('Icon') || undefined }, words: commandLineOf(entry).length };
}

/** Where menus' entries and icons lie, by the XDG Base Directory Specification. Earlier ones win. */
export function dataFolders(home: string | undefined): string[] {
  const { XDG_DATA_HOME, XDG_DATA_DIRS } = process.env;
  const own = XDG_DATA_HOME || (home ? join(home, '.local/share') : '');
  const shared = (XDG_DATA_DIRS || '/usr/local/share:/usr/share').split(delimiter);
  const packaged = [join(own, 'flatpak/exports/share'), '/var/lib/flatpak/exports/share', '/var/lib/snapd/desktop'];
  return [...new Set([own, ...shared, ...packaged])].filter(isAbsolute);
}

/** Each program once, with the title and icon of its plainest entry. */
export function installedEntries(home: string | undefined, tracer: Tracer): Installed[] {
  const paths = dataFolders(home).flatMap((folder) => findEnding(join(folder, 'applications'), '.desktop'));
  // An entry hides those of its name in later folders.
  const byName = new Map(paths.reverse().map((path) => [basename(path), path]));
  const plainest = new Map<string, MenuEntry>();
  for (const entry of [...byName.values()].flatMap((path) => menuEntryAt(path, tracer) ?? [])) {
    const key = `${entry.program.name}\0${entry.program.path}`;
    if (!plainest.has(key) || entry.words < plainest.get(key)!.words) plainest.set(key, entry);
  }
  return Array.from(plainest.values(), ({ program }) => program);
}
