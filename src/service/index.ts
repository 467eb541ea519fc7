import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { culvertFoldersIfAny } from '../owner/folders.ts';
import { asOwner, findOwner } from '../owner/identity.ts';
import { launchd } from './launchd.ts';
import { SYSTEM_PATH, type ServiceChoices, type ServiceManager, type ServiceSpec } from './manager.ts';
import { serviceNode } from './root-copy.ts';
import { systemd } from './systemd.ts';

export const MANAGERS = { systemd, launchd };

export function thisComputersManager(): ServiceManager {
  return process.platform === 'darwin' ? launchd : systemd;
}

export const FOLDER_VARIABLES = ['CULVERT_HOME', 'XDG_CONFIG_HOME', 'XDG_STATE_HOME'];

/** The variables that say where the owner's files are. Nothing else of the user's environment reaches the service. */
export function folderVariables(): Record<string, string> {
  if (process.env.CULVERT_HOME) return { CULVERT_HOME: resolve(process.env.CULVERT_HOME) };
  const chosen = FOLDER_VARIABLES.map((name) => [name, process.env[name] ?? ''] as const);
  return Object.fromEntries(chosen.filter(([, path]) => isAbsolute(path)));
}

/** Where links lead a path, whose last parts may not be there yet. */
function realPlace(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path === dirname(path) ? path : join(realPlace(dirname(path)), basename(path));
  }
}

/** A link may lead out of the home, to where the service could otherwise only read. */
function writableFolders(): string[] {
  const folders = culvertFoldersIfAny();
  if (!folders) return [];
  const { profiles, state, logs } = folders;
  const places = [...new Set(asOwner(() => [dirname(profiles), profiles, state, logs].map(realPlace)))];
  return places.filter((place) => !places.some((other) => place.startsWith(`${other}/`)));
}

export function specFor(
  { folder, environment }: ServiceManager,
  { killSwitch = false, capture }: ServiceChoices,
): ServiceSpec {
  const { uid, gid } = findOwner();
  return {
    node: serviceNode(folder),
    script: join(folder, 'dist/culvert.js'),
    killSwitch,
    capture,
    environment: {
      PATH: SYSTEM_PATH,
      SUDO_UID: String(uid),
      SUDO_GID: String(gid),
      ...environment,
      ...folderVariables(),
    },
    writable: writableFolders(),
  };
}
