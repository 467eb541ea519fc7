import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CulvertError, messageOf } from '../errors.ts';
import type { ServiceManager, ServiceSpec } from './manager.ts';
import { findUnprotected, stageCopy } from './root-copy.ts';

/** Kept in the service's folder. */
export interface Installed {
  readonly format: 1;
  readonly version: string;
  readonly spec: ServiceSpec;
}

const RECORD = 'service.json';
/** A service that cannot start has ended by then. */
const SETTLE_MS = 1500;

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

function writeServiceFile(manager: ServiceManager, text: string): void {
  const { draft } = scratchPaths(manager);
  writeFileSync(draft, text, { mode: 0o644, flush: true });
  renameSync(draft, manager.file);
}

function requireProtectedPlaces({ folder, file }: ServiceManager): void {
  const exposed = findUnprotected(dirname(folder)) ?? findUnprotected(dirname(file));
  if (!exposed) return;
  const message = `A user other than root can change ${exposed}, and so could replace the service.`;
  throw new CulvertError('NOT_PERMITTED', `${message} Make it root's, and writable by root only.`);
}

async function startAndWatch(manager: ServiceManager): Promise<void> {
  manager.start();
  await sleep(SETTLE_MS);
  if (manager.state().pid !== null) return;
  const remedy = 'Run "culvert up" to see why, then install again.';
  throw new CulvertError('HOST_SETUP_FAILED', `The service ended as soon as it started. ${remedy}`);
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
  const fileBefore = existsSync(file) ? readFileSync(file, 'utf8') : null;
  const hadKillSwitch = readInstalled(manager)?.spec.killSwitch;
  if (fileBefore !== null) await manager.stop();
  if (!spec.killSwitch) liftKillSwitch(readInstalled(manager));
  if (existsSync(folder)) renameSync(folder, previous);
  try {
    renameSync(staging, folder);
    writeServiceFile(manager, manager.render(spec));
    await startAndWatch(manager);
  } catch (error) {
    await manager.stop();
    if (!hadKillSwitch) liftKillSwitch(readInstalled(manager));
    remove(folder);
    if (existsSync(previous)) renameSync(previous, folder);
    if (fileBefore === null) {
      manager.forget();
    } else {
      writeServiceFile(manager, fileBefore);
      manager.start();
    }
    throw error;
  }
}

/** Installs or upgrades the service from the package at `source`, and starts it. Needs root. */
export async function install(manager: ServiceManager, spec: ServiceSpec, source: string): Promise<void> {
  requireProtectedPlaces(manager);
  const scratch = scratchPaths(manager);
  const umask = process.umask(0o022);
  try {
    remove(...Object.values(scratch));
    stageCopy(source, scratch.staging, manager.folder);
    const { version } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8')) as { version: string };
    writeFileSync(join(scratch.staging, RECORD), JSON.stringify({ format: 1, version, spec } satisfies Installed));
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
  return [manager.file, manager.folder, ...Object.values(scratchPaths(manager))].some((path) => existsSync(path));
}

/** Needs root. */
export async function uninstall(manager: ServiceManager): Promise<void> {
  await manager.stop();
  liftKillSwitch(readInstalled(manager));
  manager.forget();
  remove(manager.folder, ...Object.values(scratchPaths(manager)));
}
