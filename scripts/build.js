// Builds dist/: the WASM stack, then the command. A part that is newer than its sources is left alone.
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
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

if (isStale('dist/netstack.wasm', 'src/netstack/core')) await buildStack();
if (isStale('dist/culvert.js', 'src')) await buildCommand();
