// Homebrew's Node loads a dozen libraries from folders that a user can change. Root's copy gets copies of them, and is
// relinked to those. DYLD_LIBRARY_PATH would need no tools, but wherever it is dropped the user's files would be loaded.

import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { CulvertError } from '../errors.ts';
import { attempt, run } from './manager.ts';

const FOLDER = 'lib';
const MAX_LIBRARIES = 200;
/** On the sealed system volume, or only in dyld's cache. */
const SYSTEM = /^\/(usr\/lib|System\/Library)\/(?!.*\.\.)/;
const LOAD_COMMAND = /^ *cmd LC_(\w+_DYLIB|RPATH)\n *cmdsize \d+\n *(?:name|path) (.*) \(offset \d+\)$/gm;

type Copy = (source: string, target: string) => void;

interface Links {
  /** By the names that they are loaded under. */
  readonly libraries: readonly string[];
  /** Where `@rpath` leads. */
  readonly searchPaths: readonly string[];
}

function linksOf(file: string): Links {
  const { ok, stdout, complaint } = attempt('otool', '-l', file);
  if (!ok) {
    const remedy = 'Run "xcode-select --install", or install the service with a Node from nodejs.org or nvm.';
    throw new CulvertError('NOT_SUPPORTED', `Copying this Node's libraries needs otool (${complaint}). ${remedy}`);
  }
  const commands = Array.from(stdout.matchAll(LOAD_COMMAND), ([, kind, name]) => ({ kind: kind!, name: name! }));
  const loads = commands.filter(({ kind, name }) => kind !== 'RPATH' && kind !== 'ID_DYLIB' && !SYSTEM.test(name));
  return {
    libraries: [...new Set(loads.map(({ name }) => name))],
    searchPaths: [...new Set(commands.filter(({ kind }) => kind === 'RPATH').map(({ name }) => name))],
  };
}

/** A change voids the signature, and Apple silicon runs nothing without one. */
function relink(file: string, changes: readonly string[]): void {
  if (changes.length === 0) return;
  run('install_name_tool', ...changes, file);
  run('codesign', '--force', '--sign', '-', file);
}

/** `copyOfNode` then loads nothing but the system's libraries and those in `lib` beside it. The search is dyld(1)'s. */
export function takeLibrariesAlong(node: string, copyOfNode: string, copy: Copy): void {
  const names = new Map<string, string>();
  const queue = [{ source: node, target: copyOfNode, inherited: [] as string[] }];
  for (const { source, target, inherited } of queue) {
    const { libraries, searchPaths } = linksOf(target);
    const spell = (path: string): string =>
      path.replace(/^@(loader|executable)_path/, (_, kind) => dirname(kind === 'loader' ? source : node));
    const searched = [...searchPaths.map(spell), ...inherited];

    function nameOfCopy(name: string): string {
      const places = name.startsWith('@rpath/')
        ? searched.map((each) => name.replace('@rpath', () => each))
        : [spell(name)];
      const found = places.find((place) => place.startsWith('/') && existsSync(place));
      // A weak one too: dyld would go on to /usr/local/lib, which Homebrew gives to a user on Intel Macs.
      if (!found) throw new Error(`${source} needs ${name}, which is missing`);
      const real = realpathSync(found);
      if (!names.has(real)) {
        if (names.size === MAX_LIBRARIES) throw new Error(`${node} has more than ${MAX_LIBRARIES} libraries`);
        const isTaken = [...names.values()].includes(basename(real));
        names.set(real, `${isTaken ? `${names.size}-` : ''}${basename(real)}`);
        const next = { source: real, target: join(dirname(copyOfNode), FOLDER, names.get(real)!), inherited: searched };
        copy(next.source, next.target);
        queue.push(next);
      }
      return names.get(real)!;
    }

    relink(target, [
      ...libraries.flatMap((name) => ['-change', name, `@executable_path/${FOLDER}/${nameOfCopy(name)}`]),
      ...searchPaths.flatMap((path) => ['-delete_rpath', path]),
    ]);
  }
}
