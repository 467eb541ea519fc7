// Root's own copy of Culvert, so that the service runs nothing that another user can change.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { CulvertError } from '../errors.ts';
import { takeLibrariesAlong } from './mac-libraries.ts';

interface Manifest {
  readonly files?: readonly string[];
  readonly dependencies?: Record<string, string>;
  readonly optionalDependencies?: Record<string, string>;
}

/** Far beyond any real package: it ends a circle of links. */
const MAX_DEPTH = 32;
const WRITABLE_BY_OTHERS = 0o022;

function withParents(path: string): string[] {
  return path === dirname(path) ? [path] : [path, ...withParents(dirname(path))];
}

/** The first of `path` and its parent folders that someone other than root can change. */
export function findUnprotected(path: string): string | undefined {
  const existing = withParents(path).filter((part) => existsSync(part));
  return existing
    .flatMap((part) => withParents(realpathSync(part)))
    .find((part) => {
      const { uid, mode } = lstatSync(part);
      return uid !== 0 || (mode & WRITABLE_BY_OTHERS) !== 0;
    });
}

/** The Node that a service installed in `folder` runs: this one if it is safe where it is, else a copy. */
export function serviceNode(folder: string): string {
  const node = realpathSync(process.execPath);
  // systemd refuses a program whose path has a quote or a backslash.
  return findUnprotected(node) || node.startsWith(`${folder}/`) || /["'\\\p{Cc}]/u.test(node)
    ? join(folder, 'node')
    : node;
}

/** Copies content only: no link, owner, access list or set-id bit carries over. */
function copy(source: string, target: string, depth = 0): void {
  if (depth > MAX_DEPTH) throw new Error(`${source} is more than ${MAX_DEPTH} folders deep`);
  const status = statSync(source);
  if (status.isDirectory()) {
    mkdirSync(target, { recursive: true });
    const names = readdirSync(source).filter((name) => name !== 'node_modules');
    for (const name of names) copy(join(source, name), join(target, name), depth + 1);
  } else if (status.isFile()) {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, readFileSync(source), { mode: status.mode & 0o100 ? 0o755 : 0o644 });
  } else {
    throw new Error(`${source} is not a plain file`);
  }
}

function readManifest(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
}

/** Where Node finds the package `name` from the folder `from`. */
function findPackage(name: string, from: string): string | undefined {
  const found = withParents(from)
    .filter((folder) => basename(folder) !== 'node_modules')
    .map((folder) => join(folder, 'node_modules', name))
    .find((folder) => existsSync(join(folder, 'package.json')));
  return found && realpathSync(found);
}

/** Lays the production dependencies out as npm does: at the top, or nested where another version is in the way. */
function copyDependencies(source: string, target: string): void {
  const sourceOf = new Map<string, string>();
  const queue = [{ from: source, to: target }];
  for (const { from, to } of queue) {
    const { dependencies = {}, optionalDependencies = {} } = readManifest(from);
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const found = findPackage(name, from);
      if (!found && name in optionalDependencies) continue;
      if (!found) throw new Error(`the package ${name} is missing`);
      const visible = withParents(to)
        .map((folder) => sourceOf.get(join(folder, 'node_modules', name)))
        .find(Boolean);
      if (visible === found) continue;
      const place = join(visible ? to : target, 'node_modules', name);
      copy(found, place);
      sourceOf.set(place, found);
      queue.push({ from: found, to: place });
    }
  }
}

/** Null if it runs, and loads no library from where a user could change it. */
function flawOf(node: string): string | null {
  const list = 'JSON.stringify(process.report.getReport().sharedObjects)';
  const { status, stdout } = spawnSync(node, ['-p', list], { encoding: 'utf8', env: {}, cwd: '/' });
  if (status !== 0) return 'does not run when copied';
  const libraries = JSON.parse(stdout) as string[];
  const exposed = libraries.find((path) => path.startsWith('/') && existsSync(path) && findUnprotected(path));
  return exposed ? `loads ${exposed}, which a user other than root can change` : null;
}

function stageNode(staging: string, folder: string): void {
  const isCopied = serviceNode(folder) === join(folder, 'node');
  const node = isCopied ? join(staging, 'node') : process.execPath;
  if (isCopied) copy(process.execPath, node);
  let flaw = flawOf(node);
  // Only then, since the tools for it are not on every Mac.
  if (flaw && isCopied && process.platform === 'darwin') {
    takeLibrariesAlong(realpathSync(process.execPath), node, copy);
    flaw = flawOf(node);
  }
  if (!flaw) return;
  const remedy = 'Install the service with a Node from nodejs.org, nvm or the system.';
  throw new CulvertError('NOT_SUPPORTED', `${process.execPath} ${flaw}. ${remedy}`);
}

/** Fills the new folder `staging` with the package at `source`, ready to be renamed to `folder`. */
export function stageCopy(source: string, staging: string, folder: string): void {
  mkdirSync(dirname(staging), { recursive: true });
  mkdirSync(staging, { mode: 0o700 });
  for (const name of ['package.json', ...(readManifest(source).files ?? [])]) {
    copy(join(source, name), join(staging, name));
  }
  copyDependencies(realpathSync(source), staging);
  stageNode(staging, folder);
  chmodSync(staging, 0o755);
}
