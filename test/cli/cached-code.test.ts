import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { packageFile } from '../../src/package-files.ts';

const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));

describe("V8's cached code", () => {
  let folder: string;
  const at = (path: string) => join(folder, path);
  const [BUNDLE, CACHE] = ['dist/culvert.bundle.js', 'dist/culvert.bundle.cache'];

  // Always a new process: V8 does not look at the cache of a source that it has compiled before.
  const node = (...args: string[]) => execFileSync(process.execPath, args, { cwd: folder, encoding: 'utf8' }).trim();
  const help = (...flags: string[]) => node(...flags, 'dist/culvert.js', '--help');
  const isCacheTaken = (bundle: string, ...flags: string[]) =>
    node(...flags, '-p', `require('./cached-code.cjs').compileBundle('${bundle}').cachedDataRejected`) === 'false';
  const contents = () => readdirSync(at('dist')).map((name) => [name, statSync(at(`dist/${name}`)).mtimeMs]);

  function expectPassedOver(...flags: string[]) {
    const before = contents();
    expect(isCacheTaken(BUNDLE, ...flags)).to.equal(false);
    expect(help(...flags)).to.include('Usage: culvert');
    // So a read-only installation is no different.
    expect(contents()).to.deep.equal(before);
  }

  function preloading(script: string) {
    writeFileSync(at('preload.cjs'), script);
    return ['--require', './preload.cjs'];
  }

  const writeCache = (bundle: string, options = {}, ...flags: string[]) =>
    node(...flags, '-e', `require('./cached-code.cjs').writeCache('${bundle}', ${JSON.stringify(options)})`);

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-cache-'));
    for (const path of ['package.json', 'dist']) cpSync(packageFile(path), at(path), { recursive: true });
    symlinkSync(packageFile('node_modules'), at('node_modules'));
    const entryPoints = [packageFile('src/cached-code.ts')];
    buildSync({ entryPoints, outfile: at('cached-code.cjs'), bundle: true, platform: 'node' });
    // dist/ may have been built by another Node.
    writeCache(BUNDLE);
  });

  afterEach(() => rmSync(folder, { recursive: true }));

  it('is built for the programs whose start is waited for', () => {
    const caches = readdirSync(packageFile('dist')).filter((name) => name.endsWith('.cache'));
    expect(caches).to.have.members(['culvert', 'run-tunnel', 'steward'].map((name) => `${name}.bundle.cache`));
  });

  it('is taken, also after a move', () => {
    cpSync(at('dist'), at('moved'), { recursive: true });
    expect(isCacheTaken('moved/culvert.bundle.js')).to.equal(true);
    expect(node('moved/culvert.js', '--version')).to.equal(version);
  });

  it('is taken when it holds every function', () => {
    const lazyBytes = statSync(at(CACHE)).size;
    writeCache(BUNDLE, { isEager: true });
    expect(statSync(at(CACHE)).size).to.be.above(2 * lazyBytes);
    expect(isCacheTaken(BUNDLE)).to.equal(true);
    expect(help()).to.include('Usage: culvert');
  });

  it('is not run in place of a changed bundle of the same length', () => {
    const printing = (word: string) => writeFileSync(at(BUNDLE), `(function () { console.log('${word}'); })`);
    printing('old');
    writeCache(BUNDLE);
    printing('new');
    expect(help()).to.equal('new');
  });

  const DAMAGE = {
    missing: (path) => rmSync(path),
    unreadable: (path) => (rmSync(path), mkdirSync(path)),
    empty: (path) => truncateSync(path, 0),
    'cut short': (path) => truncateSync(path, statSync(path).size >> 1),
    'too long': (path) => appendFileSync(path, 'more'),
    'overwritten in the middle': (path) => writeFileSync(path, readFileSync(path).fill(0xff, 4096, 8192)),
    "another bundle's": (path) => cpSync(at('dist/steward.bundle.cache'), path),
  };
  for (const [name, damage] of Object.entries(DAMAGE)) {
    it(`is passed over when it is ${name}`, () => {
      damage(at(CACHE));
      expectPassedOver();
    });
  }

  it('is passed over by another Node with the same V8', () => {
    expectPassedOver(...preloading(`Object.defineProperty(process.versions, 'node', { value: '20.99.0' });`));
  });

  it('is passed over under other flags of V8', () => {
    expectPassedOver('--no-opt');
  });

  it('is done without by a Node that has no crc32', () => {
    const flags = preloading(`delete require('node:zlib').crc32;`);
    expectPassedOver(...flags);
    rmSync(at(CACHE));
    writeCache(BUNDLE, {}, ...flags);
    expectPassedOver();
  });
});
