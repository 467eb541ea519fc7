import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { join } from 'node:path';

const TIME_LIMIT_MS = 5000;

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Looks in the administrator's folders too, which a user's PATH often lacks. */
export function findCommand(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => path.startsWith('/') && isExecutable(path));
}

/** Null if the command is missing or fails. */
export function outputOf(name: string, ...args: string[]): string | null {
  const path = findCommand(name);
  const result = path ? spawnSync(path, args, { encoding: 'utf8', timeout: TIME_LIMIT_MS }) : null;
  return result?.status === 0 ? result.stdout : null;
}
