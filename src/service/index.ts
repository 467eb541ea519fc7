import { dirname, isAbsolute, join, resolve } from 'node:path';
import { culvertFoldersIfAny } from '../owner/folders.ts';
import { findOwner } from '../owner/identity.ts';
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

export function specFor({ folder }: ServiceManager, { killSwitch = false, capture }: ServiceChoices): ServiceSpec {
  const { uid, gid } = findOwner();
  const folders = culvertFoldersIfAny();
  return {
    node: serviceNode(folder),
    script: join(folder, 'dist/culvert.js'),
    killSwitch,
    capture,
    environment: { PATH: SYSTEM_PATH, SUDO_UID: String(uid), SUDO_GID: String(gid), ...folderVariables() },
    writable: folders ? [...new Set([dirname(folders.profiles), folders.state])] : [],
  };
}
