import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SERVICE_LAST_OUTPUT } from '../control/socket-path.ts';
import { CulvertError, messageOf } from '../errors.ts';
import type { ServiceManager, ServiceSpec } from './manager.ts';
import { findUnprotected, stageCopy } from './root-copy.ts';
import { startAndWatch } from './start-watch.ts';

/** Kept in the service's folder. */
export interface Installed {
  readonly format: 1;
  readonly version: string;
  readonly spec: ServiceSpec;
}

const RECORD = 'service.json';

export function readInstalled({ folder }: ServiceManager): Installed | null {
  try {
    const record = JSON.parse(readFileSync(join(folder, RECORD), 'utf8')) as Installed;
    return record.format === 1 ? record : null;
  } catch {
    return null;
  }
}

function remove(...paths: string[]): void {
  for (const path of paths) rmSync(path, { recursive: true, force: true });
}

function scratchPaths({ folder, file }: ServiceManager): { staging: string; previous: string; draft: string } {
  return { staging: `${folder}.new`, previous: `${folder}.old`, draft: `${file}.new` };
}

/** The text of each of the manager's files, or null where there is to be none. */
type ServiceFiles = ReadonlyMap<string, string | null>;

function renderFiles(manager: ServiceManager, spec: ServiceSpec): ServiceFiles {
  const { killSwitch } = manager;
  const files = new Map<string, string | null>();
  if (killSwitch) files.set(killSwitch.file, spec.killSwitch ? killSwitch.render(spec) : null);
  return files.set(manager.file, manager.render(spec));
}

function readText(path: string): string | null {
  return existsSync(path) ? readFileSync(path, 'utf8') : null;
}

function writeFiles(manager: ServiceManager, files: ServiceFiles): void {
  const { draft } = scratchPaths(manager);
  for (const [path, text] of files) {
    if (text === null) {
      remove(path);
    } else {
      writeFileSync(draft, text, { mode: 0o644, flush: true });
      renameSync(draft, path);
    }
  }
}

function requireProtectedPlaces({ folder, file }: ServiceManager): void {
  const exposed = findUnprotected(dirname(folder)) ?? findUnprotected(dirname(file));
  if (!exposed) return;
  const message = `A user other than root can change ${exposed}, and so could replace the service.`;
  throw new CulvertError('NOT_PERMITTED', `${message} Make it root's, and writable by root only.`);
}

/** A service that was killed leaves its kill switch on, which only `down` lifts. */
function liftKillSwitch(installed: Installed | null): void {
  if (!installed?.spec.killSwitch) return;
  const { node, script, environment } = installed.spec;
  spawnSync(node, [script, 'down'], { env: environment, cwd: '/', stdio: ['ignore', 'ignore', 'inherit'] });
}

/** Puts the staged copy in service. On failure, what was there before is back and running. */
async function switchOver(manager: ServiceManager, spec: ServiceSpec): Promise<void> {
  const { folder, file } = manager;
  const { staging, previous } = scratchPaths(manager);
  const files = renderFiles(manager, spec);
  const filesBefore: ServiceFiles = new Map([...files.keys()].map((path) => [path, readText(path)]));
  const fileBefore = filesBefore.get(file) ?? null;
  const hadKillSwitch = readInstalled(manager)?.spec.killSwitch;
  // A stop would lift the switch.
  const kept = spec.killSwitch && hadKillSwitch && fileBefore !== null ? manager.killSwitch : undefined;
  let running = fileBefore ?? '';
  const start = (): void => {
    const ending = running;
    running = readText(file)!;
    return kept ? kept.takeOver(ending) : manager.start();
  };

  if (fileBefore !== null && !kept) await manager.stop();
  if (!spec.killSwitch) liftKillSwitch(readInstalled(manager));
  if (existsSync(folder)) renameSync(folder, previous);
  try {
    renameSync(staging, folder);
    writeFiles(manager, files);
    remove(SERVICE_LAST_OUTPUT);
    await startAndWatch(manager, start);
  } catch (error) {
    if (!kept) await manager.stop();
    if (!hadKillSwitch) liftKillSwitch(readInstalled(manager));
    remove(folder);
    if (existsSync(previous)) renameSync(previous, folder);
    if (fileBefore === null) {
      manager.forget();
    } else {
      writeFiles(manager, filesBefore);
      start();
    }
    throw error;
  }
}

/** Installs or upgrades the service from the package at `source`, and starts it. Needs root. */
export async function install(
  manager: ServiceManager,
  spec: ServiceSpec,
  source: string,
  onStaged?: () => Promise<void>,
): Promise<void> {
  requireProtectedPlaces(manager);
  const scratch = scratchPaths(manager);
  const umask = process.umask(0o022);
  try {
    remove(...Object.values(scratch));
    stageCopy(source, scratch.staging, manager.folder);
    const { version } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8')) as { version: string };
    writeFileSync(join(scratch.staging, RECORD), JSON.stringify({ format: 1, version, spec } satisfies Installed));
    await onStaged?.();
    await switchOver(manager, spec);
  } catch (cause) {
    if (cause instanceof CulvertError) throw cause;
    const message = `Cannot install the service (${messageOf(cause)}). Fix that, and try again.`;
    throw new CulvertError('STORAGE_FAILED', message, { cause });
  } finally {
    remove(...Object.values(scratch));
    process.umask(umask);
  }
}

/** Whether the service, or a part of it, is on this computer. */
export function hasTraces(manager: ServiceManager): boolean {
  const paths = [manager.file, manager.killSwitch?.file, manager.folder, ...Object.values(scratchPaths(manager))];
  return paths.some((path) => path !== undefined && existsSync(path));
}

/** Needs root. */
export async function uninstall(manager: ServiceManager): Promise<void> {
  await manager.stop();
  liftKillSwitch(readInstalled(manager));
  manager.forget();
  remove(manager.folder, ...Object.values(scratchPaths(manager)));
}
