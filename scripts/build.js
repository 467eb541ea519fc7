// Builds dist/: the WASM stack, the command and the page. A part that is newer than its sources is left alone.
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const at = (path) => join(root, path);

function isStale(output, sourceFolder) {
  if (!existsSync(at(output))) return true;
  const sources = readdirSync(at(sourceFolder), { recursive: true }).map((name) => join(sourceFolder, name));
  const builtAt = statSync(at(output)).mtimeMs;
  return [...sources, 'scripts/build.js', 'package.json'].some((path) => statSync(at(path)).mtimeMs > builtAt);
}

async function buildStack() {
  const { default: asc } = await import('assemblyscript/asc');
  const { error } = await asc.main(['src/netstack/core/index.ts', '--baseDir', root, '--config', 'asconfig.json'], {
    stdout: process.stderr,
    stderr: process.stderr,
  });
  if (error) throw error;
}

async function buildCommand() {
  const { build } = await import('esbuild');
  rmSync(at('dist/chunks'), { recursive: true, force: true });
  await build({
    absWorkingDir: root,
    entryPoints: {
      culvert: 'src/cli/main.ts',
      'parse-worker': 'src/profile/parse-worker.ts',
      'log-writer': 'src/cli/log-writer.ts',
      'run-tunnel': 'src/cli/run.ts',
      'run-inside': 'src/os/linux/sandbox/inside.ts',
    },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
    logLevel: 'warning',
  });
}

/** The licence of each package that has a file among `inputs`. */
function licenceNotices(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(resolve(root, folder, 'package.json'), 'utf8'));
    const licence = readdirSync(resolve(root, folder)).find((file) => /^licen[cs]e/i.test(file));
    return `${name} ${version}\n\n${readFileSync(resolve(root, folder, licence), 'utf8')}`;
  });
}

async function buildPage() {
  const { build } = await import('esbuild');
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: { app: 'src/ui/main.tsx', index: 'src/ui/index.html', icon: 'src/ui/icon.svg' },
    loader: { '.html': 'copy', '.svg': 'copy' },
    outdir: 'dist/ui',
    bundle: true,
    minify: true,
    metafile: true,
    format: 'esm',
    target: ['chrome111', 'firefox115', 'safari16.4'],
    logLevel: 'warning',
  });
  writeFileSync(at('dist/ui/licences.txt'), licenceNotices(Object.keys(metafile.inputs)).join('\n\n'));
}

if (isStale('dist/netstack.wasm', 'src/netstack/core')) await buildStack();
if (isStale('dist/culvert.js', 'src')) await buildCommand();
if (isStale('dist/ui/app.js', 'src')) await buildPage();
