// npm's `prepare` step: builds dist/ before the package is packed, and when it is installed from git.
import { mkdirSync, readFileSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installIfNeeded } from './install-if-needed.js';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));
const { env } = process;

/**
 * For `npm install -g GIT_URL`, npm runs a second `npm install` in a temporary clone to fetch the build tools. That one
 * inherits `-g`, so it links the clone in place of the package's folder instead, and the link dangles once the clone
 * is removed. This puts a real folder back for npm to unpack into.
 *
 * Making the link also removes whatever npm has unpacked there so far. That is why package.json bundles one dependency:
 * npm unpacks a package with a bundle before all others, instead of alongside them.
 */
function undoLinkToTemporaryClone() {
  // This script runs twice in the clone. The second npm sets the mark, and still needs its link.
  if (env._PACOTE_NO_PREPARE_ || !/[\\/]git-clone[^\\/]*$/.test(root) || !env.npm_config_global_prefix) return;
  const { name } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const installed = join(env.npm_config_global_prefix, 'lib/node_modules', name);
  try {
    if (realpathSync(installed) !== root) return;
  } catch {
    return;
  }
  unlinkSync(installed);
  mkdirSync(installed);
}

undoLinkToTemporaryClone();
// The build tools go into this folder, whatever the npm that called was told. None of them needs its install script.
delete env.npm_config_allow_scripts;
Object.assign(env, {
  npm_config_global: 'false',
  npm_config_location: 'project',
  npm_config_dry_run: 'false',
  npm_config_ignore_scripts: 'true',
});
installIfNeeded();
await import('./build.js');
