// Installs what is missing, builds, and starts the soak.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { installIfNeeded } from '../../scripts/install-if-needed.js';

installIfNeeded();
const build = fileURLToPath(new URL('../../scripts/build.js', import.meta.url));
execFileSync(process.execPath, [build], { stdio: [0, 2, 2] });
const { register } = await import('tsx/esm/api');
register();
await import('./main.ts');
