// What a rule can name on this computer, for the commands and the dashboard.

import { callTunnel } from '../control/client.ts';
import { ownersHomeIfAny } from '../owner/folders.ts';
import { asOwner } from '../owner/identity.ts';
import { listFolder, type FolderListing } from '../programs/folder.ts';
import { readIcons } from '../programs/icons.ts';
import { dataFolders, installedBundles, installedEntries, type Installed } from '../programs/installed.ts';
import { Tracer } from '../programs/launchers/tracer.ts';
import type { Program } from '../programs/program.ts';
import { pathOf, type ConnectedProgram } from '../tunnel/identities.ts';
import { sharedPlatform } from './platform/index.ts';

export interface ListedProgram extends Installed {
  readonly running: boolean;
  readonly installed: boolean;
  /** Through the running tunnel. */
  readonly connected: boolean;
}

export function ownersTracer(): Tracer {
  return new Tracer(process.env.PATH ?? '', ownersHomeIfAny());
}

/** Without root, other users' programs show their names but not their paths. */
export async function runningPrograms(): Promise<Program[]> {
  const { processes } = (await sharedPlatform()).owners;
  return processes?.pids().flatMap((pid) => processes.programOf(pid) ?? []) ?? [];
}

export function installedPrograms(tracer: Tracer): Installed[] {
  const home = ownersHomeIfAny();
  return asOwner(() => [...installedEntries(home, tracer), ...installedBundles(home)]);
}

export async function listPrograms(): Promise<ListedProgram[]> {
  const tracer = ownersTracer();
  const running = await runningPrograms();
  const connected = await callTunnel<ConnectedProgram[]>('GET', '/programs').catch(() => []);
  const listed = new Map<string, ListedProgram>();
  const add = (program: Installed, marks: Partial<ListedProgram>): void => {
    const key = `${program.name}\0${program.path}`;
    const known = listed.get(key) ?? { ...program, running: false, installed: false, connected: false };
    listed.set(key, { ...known, ...marks });
  };

  const runningAs = new Set(running.flatMap(({ names, paths }) => [...names, ...paths]));
  const standIns = new Map<string, Installed>();
  for (const program of installedPrograms(tracer)) {
    const targets = [program.path, ...asOwner(() => tracer.successorsOf(program.path))];
    for (const target of targets) standIns.set(`${program.name}\0${target}`, program);
    add(program, { installed: true, running: [program.name, ...targets].some((each) => runningAs.has(each)) });
  }
  const asInstalled = (program: Installed): Installed => standIns.get(`${program.name}\0${program.path}`) ?? program;
  for (const program of running) add(asInstalled({ name: program.name, path: pathOf(program) }), { running: true });
  for (const { name, path } of connected) add(asInstalled({ name, path }), { connected: true });
  return [...listed.values()].sort((a, b) => a.name.localeCompare(b.name) || a.path.localeCompare(b.path));
}

/** As `data:` URLs, by the `icon` of a listed program. */
export async function programIcons(): Promise<Record<string, string>> {
  const icons = installedPrograms(ownersTracer()).flatMap(({ icon }) => icon ?? []);
  return Object.fromEntries(await readIcons(icons, dataFolders(ownersHomeIfAny())));
}

export function programsInFolder(path: string): Promise<FolderListing> {
  return listFolder(path, ownersHomeIfAny() ?? '/');
}

export type { FolderListing };
