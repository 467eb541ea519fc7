// Builds dist/: the WASM stack, the command, its man page and the page. A part that is newer than its sources is left alone.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const at = (path) => join(root, path);

function isOlder(output, sources) {
  if (!existsSync(at(output))) return true;
  const builtAt = statSync(at(output)).mtimeMs;
  return [...sources, 'scripts/build.js', 'package.json'].some((path) => statSync(at(path)).mtimeMs > builtAt);
}

function isStale(output, sourceFolder) {
  const sources = readdirSync(at(sourceFolder), { recursive: true }).map((name) => join(sourceFolder, name));
  return isOlder(output, sources);
}

async function buildStack() {
  const { default: asc } = await import('assemblyscript/asc');
  const common = ['src/netstack/core/index.ts', '--baseDir', root, '--config', 'asconfig.json'];
  const variants = [
    ['--outFile', 'dist/netstack-no-simd.wasm'],
    ['--outFile', 'dist/netstack.wasm', '--enable', 'simd'],
  ];
  for (const variant of variants) {
    const { error } = await asc.main([...common, ...variant], { stdout: process.stderr, stderr: process.stderr });
    if (error) throw error;
  }
}

const { dependencies, bundleDependencies } = JSON.parse(readFileSync(at('package.json'), 'utf8'));

const FOR_NODE = {
  absWorkingDir: root,
  outdir: 'dist',
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  supported: { 'dynamic-import': false },
  define: { 'import.meta.dirname': '__dirname' },
  minifyWhitespace: true,
  lineLimit: 200,
  logLevel: 'warning',
  // The others are built in: they are small and needed at every start. prepare.js says why npm also ships one of those.
  external: Object.keys(dependencies).filter((name) => !bundleDependencies.includes(name)),
};

/**
 * One CommonJS file a program. Node loads that much sooner than a graph of ES modules, and a dynamic import stays lazy,
 * of our own code and of a package alike.
 */
async function buildPrograms() {
  const { build } = await import('esbuild');
  writeFileSync(at('dist/package.json'), '{ "type": "commonjs" }\n');
  const entryPoints = {
    culvert: 'src/cli/main.ts',
    'traffic-log-writer': 'src/daemon/door/traffic-log-writer.ts',
    steward: 'src/daemon/door/steward-main.ts',
    'parse-worker': 'src/profile/parse-worker.ts',
    'list-worker': 'src/router/list-worker.ts',
    'pac-worker': 'src/proxy/pac/worker-main.ts',
    'ticket-clerk': 'src/daemon/kerberos/clerk-main.ts',
    'run-tunnel': 'src/cli/run-tunnel.ts',
    'run-inside': 'src/sandbox/inside.ts',
    'run-porter': 'src/sandbox/loopback/porter-main.ts',
  };
  const { metafile } = await build({ ...FOR_NODE, entryPoints, metafile: true });
  writeFileSync(at('dist/licences.txt'), licenceNotices(Object.keys(metafile.inputs)).join('\n\n'));
}

/** The generator runs from memory, as if it lay in dist/, so that the package does not carry it. */
async function buildManual() {
  const [{ build }, { createRequire }] = await Promise.all([import('esbuild'), import('node:module')]);
  const { outputFiles } = await build({ ...FOR_NODE, entryPoints: ['src/cli/manual.ts'], write: false });
  const generator = {};
  const load = new Function('module', 'require', '__dirname', outputFiles[0].text);
  load(generator, createRequire(import.meta.url), at('dist'));
  writeFileSync(at('dist/culvert.1'), await generator.exports.makeManual());
}

/** The licence of each package that has a file among `inputs`. */
function licenceNotices(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(resolve(root, folder, 'package.json'), 'utf8'));
    const licence = readdirSync(resolve(root, folder)).find((file) => /^licen[cs]e/i.test(file));
    return `${name} ${version}\n\n${licence ? readFileSync(resolve(root, folder, licence), 'utf8') : license}`;
  });
}

async function buildPage() {
  const { build } = await import('esbuild');
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: {
      app: 'src/dashboard/page/main.tsx',
      index: 'src/dashboard/page/index.html',
      icon: 'src/dashboard/page/icon.svg',
    },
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
if (isStale('dist/culvert.js', 'src')) await buildPrograms();
if (isOlder('dist/culvert.1', ['dist/culvert.js', 'docs/reference/commands.md'])) await buildManual();
if (isStale('dist/ui/app.js', 'src')) await buildPage();
