// `npm test`: sets up whatever a fresh clone lacks, then runs mocha with the given arguments.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toolEnvironment, writeLaunchers } from '../test/lab/packages.js';
import { installIfNeeded } from './install-if-needed.js';
import { unpackMissingPackages } from './test/debian.js';

const root = fileURLToPath(new URL('..', import.meta.url));

/** A test mostly waits for its hosts, so there is one more than there are cores. Each may start a browser. */
const JOBS = Math.min(availableParallelism() + 1, 6);
const WHOLE_SUITE = ['--parallel', '--jobs', String(JOBS)];

function succeeds(args, env) {
  return (
    spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit', env: { ...process.env, ...env } }).status === 0
  );
}

function runMocha() {
  const folder = mkdtempSync(join(tmpdir(), 'culvert-tally-'));
  const file = join(folder, 'tally.json');
  const strictness = process.env.CI === 'true' ? ['--forbid-pending', '--forbid-only'] : [];
  const mocha = ['node_modules/mocha/bin/mocha.js', '--require', './scripts/test/tally.js', ...strictness];
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : WHOLE_SUITE;
  const succeeded = succeeds([...mocha, ...chosen], { ...toolEnvironment(), TALLY_FILE: file });
  const tally = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
  rmSync(folder, { recursive: true });
  // A run that breaks off, as when a test file does not load, counts as one failure.
  return { ...tally, failures: tally.failures || (succeeded ? 0 : 1) };
}

installIfNeeded();
unpackMissingPackages();
writeLaunchers();
const { passes = 0, failures, pending } = succeeds(['scripts/build.js']) ? runMocha() : { failures: 1 };
console.log(`${passes} passed, ${failures} failed${pending ? `, ${pending} skipped` : ''}`);
process.exitCode = failures > 0 ? 1 : 0;
