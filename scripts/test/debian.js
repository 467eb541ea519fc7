// Unpacking a package, unlike installing it, needs no root and runs none of its scripts, so no service starts.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { LAB_TOOLS, missingPackages, OTHER_TOOLS, UNPACKED } from '../../test/lab/packages.js';

const REMEDY = 'Install what is missing with apt-get, then run the tests again.';

/**
 * Downloads each group of packages, and the dependencies that the machine lacks. A group that cannot be had does not
 * hold up the others. The machine's own apt state is only read.
 */
function download(groups, folder) {
  for (const part of ['lists', 'archives']) mkdirSync(join(folder, part, 'partial'), { recursive: true });
  const settings = [
    `Dir::State::Lists=${folder}/lists`,
    `Dir::Cache=${folder}`,
    `Dir::Cache::Archives=${folder}/archives`,
    'Debug::NoLocking=true',
    'Acquire::Languages=none',
    'Acquire::Retries=2',
  ].flatMap((setting) => ['-o', setting]);
  const apt = (...args) => execFileSync('apt-get', ['-qq', ...settings, ...args], { stdio: 'pipe' });

  try {
    apt('update');
  } catch (error) {
    // One broken source need not matter: the others may have the packages.
    console.error(`apt-get update: ${reasonOf(error)}`);
  }
  for (const packages of groups) {
    try {
      apt('install', '--download-only', '--reinstall', '--no-install-recommends', ...packages);
    } catch (error) {
      console.error(`Could not get ${packages.join(', ')} (${reasonOf(error)}). ${REMEDY}`);
    }
  }
  const archives = readdirSync(join(folder, 'archives')).filter((name) => name.endsWith('.deb'));
  return archives.map((name) => join(folder, 'archives', name));
}

function reasonOf(error) {
  return (String(error.stderr ?? '').trim() || error.message).split('\n').at(-1);
}

/** Gets the tools that the tests lack. If it cannot, it says why, and the tests that need them are skipped. */
export function unpackMissingPackages() {
  if (process.platform !== 'linux') return;
  const wanted = [missingPackages(LAB_TOOLS), ...missingPackages(OTHER_TOOLS).map((name) => [name])];
  const groups = wanted.filter((packages) => packages.length > 0);
  const missing = groups.flat();
  if (missing.length === 0) return;
  if (!existsSync('/etc/debian_version')) {
    console.error(`The end-to-end tests need this system's equivalents of the Debian packages ${missing.join(', ')}.`);
    return;
  }

  console.error(`Downloading Debian packages for the tests: ${missing.join(', ')}.`);
  console.error(`They are unpacked into ${relative('.', UNPACKED)}. Nothing is installed and no service is started.`);
  const folder = mkdtempSync(join(tmpdir(), 'culvert-apt-'));
  try {
    mkdirSync(UNPACKED, { recursive: true });
    for (const archive of download(groups, folder)) execFileSync('dpkg-deb', ['-x', archive, UNPACKED]);
  } catch (error) {
    console.error(`Could not unpack them (${reasonOf(error)}). ${REMEDY}`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
