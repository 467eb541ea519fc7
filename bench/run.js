// Installs what is missing, builds, and starts the benchmark.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { installIfNeeded } from '../scripts/install-if-needed.js';

installIfNeeded();
execFileSync(process.execPath, [fileURLToPath(new URL('../scripts/build.js', import.meta.url))], { stdio: [0, 2, 2] });
const { register } = await import('tsx/esm/api');
register();
await import('./main.ts');
