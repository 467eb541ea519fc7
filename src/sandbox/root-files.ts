// Finds the files of root's that a program would refuse once they seem to be nobody's.

import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { unlessFails } from '../errors.ts';

const MAX_FILES = 256;
const MAX_FILE_BYTES = 2 ** 20;
/** openSUSE keeps its defaults under /usr. */
const SSH_FOLDERS = ['/etc/ssh', '/usr/etc/ssh'];

/** The paths that an absolute pattern of glob(3) may stand for. */
function expand(pattern: string): string[] {
  let paths = ['/'];
  for (const part of pattern.split('/')) {
    const source = part
      .replace(/[.+^$(){}|\\]/g, '\\$&')
      .replaceAll('[!', '[^')
      .replaceAll('?', '.')
      .replaceAll('*', '.*');
    const matching = (folder: string): string[] =>
      readdirSync(folder).filter((name) => RegExp(`^${source}$`).test(name));
    const namesIn = (folder: string): string[] =>
      /[*?[]/.test(part) ? (unlessFails(() => matching(folder)) ?? []) : [part];
    paths = paths.flatMap((folder) => namesIn(folder).map((name) => join(folder, name)));
  }
  return paths;
}

function includesOf(sshConfig: string): string[] {
  return [...sshConfig.matchAll(/^[ \t]*include[ \t=]+(.*)/gim)].flatMap(([, words]) =>
    [...words!.matchAll(/"([^"]*)"|'([^']*)'|(\S+)/g)].map(([, double, single, bare]) => (double ?? single ?? bare)!),
  );
}

/** ssh checks the owner of the user's own settings, and of every file that an `Include` names. */
export function checkedRootFiles(): string[] {
  if (process.getuid!() === 0) return [];
  // ssh finds its settings by the user database.
  const home = unlessFails(() => userInfo().homedir) ?? unlessFails(homedir) ?? '/';
  const seen = new Set<string>();
  const roots: string[] = [];

  function visit(path: string, folder: string): void {
    const file = realpathSync(path);
    const stats = statSync(file);
    if (seen.has(file) || seen.size >= MAX_FILES || !stats.isFile() || stats.size > MAX_FILE_BYTES) return;
    seen.add(file);
    const text = readFileSync(file, 'utf8');
    if (stats.uid === 0) roots.push(file);
    for (const pattern of includesOf(text)) visitAll(pattern, folder);
  }

  function visitAll(pattern: string, folder: string): void {
    for (const path of expand(resolve(folder, pattern.replace(/^~(?=\/)/, home))))
      unlessFails(() => visit(path, folder));
  }

  for (const folder of SSH_FOLDERS)
    for (const name of ['ssh_config', 'ssh_config.d/*']) visitAll(join(folder, name), '/etc/ssh');
  visitAll('config', join(home, '.ssh'));
  return roots;
}
