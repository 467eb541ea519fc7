// Builds dist/: the WASM stack, the command, its man page and the page. A part that is newer than its sources is left alone.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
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

/** These are big, and their start is waited for. So each is a loader, a bundle and V8's code for that. */
const CACHED_PROGRAMS = {
  steward: 'src/daemon/door/steward-main.ts',
  'run-tunnel': 'src/cli/run-tunnel.ts',
  // Last, as its age stands for them all.
  culvert: 'src/cli/main.ts',
};

const PLAIN_PROGRAMS = {
  'traffic-log-writer': 'src/daemon/door/traffic-log-writer.ts',
  'parse-worker': 'src/profile/parse-worker.ts',
  'list-worker': 'src/router/list-worker.ts',
  'pac-worker': 'src/proxy/pac/worker-main.ts',
  'ticket-clerk': 'src/daemon/kerberos/clerk-main.ts',
  'run-inside': 'src/sandbox/inside.ts',
  'run-porter': 'src/sandbox/loopback/porter-main.ts',
};

/** What src/bundle-loader.ts expects of a bundle. */
const AS_FUNCTION = { banner: { js: '(function (require, __dirname) {' }, footer: { js: '})' } };

async function textOf(entryPoint) {
  const { build } = await import('esbuild');
  const { outputFiles } = await build({ ...FOR_NODE, entryPoints: [entryPoint], write: false });
  return outputFiles[0].text;
}

/** Runs a module from memory, as if it lay in dist/, so that the package does not carry it. */
async function exportsOf(entryPoint) {
  const module = {};
  const load = new Function('module', 'require', '__dirname', await textOf(entryPoint));
  load(module, createRequire(import.meta.url), at('dist'));
  return module.exports;
}

/**
 * One CommonJS file a program. Node loads that much sooner than a graph of ES modules, and a dynamic import stays lazy,
 * of our own code and of a package alike.
 */
async function buildPrograms() {
  const { build } = await import('esbuild');
  writeFileSync(at('dist/package.json'), '{ "type": "commonjs" }\n');
  const [{ writeCache }, loader, ...results] = await Promise.all([
    exportsOf('src/cached-code.ts'),
    textOf('src/bundle-loader.ts'),
    build({ ...FOR_NODE, entryPoints: CACHED_PROGRAMS, entryNames: '[name].bundle', ...AS_FUNCTION, metafile: true }),
    build({ ...FOR_NODE, entryPoints: PLAIN_PROGRAMS, metafile: true }),
  ]);
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  writeFileSync(at('dist/licences.txt'), licenceNotices(inputs).join('\n\n'));
  for (const name of Object.keys(CACHED_PROGRAMS)) {
    // Only the tunnel calls enough of its functions to repay reading the code of all.
    await writeCache(at(`dist/${name}.bundle.js`), { isEager: name === 'run-tunnel' });
    writeFileSync(at(`dist/${name}.js`), loader, { mode: name === 'culvert' ? 0o755 : 0o644 });
  }
}

async function buildManual() {
  const { makeManual } = await exportsOf('src/cli/manual.ts');
  writeFileSync(at('dist/culvert.1'), await makeManual());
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
