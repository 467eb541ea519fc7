// `npm start`: installs what is missing, builds, and runs `culvert up` with the arguments.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { installIfNeeded } from './install-if-needed.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const build = fileURLToPath(new URL('build.js', import.meta.url));
const command = new URL('../dist/culvert.js', import.meta.url);
const args = process.argv.slice(2);

// The title overwrites the arguments, so that a proxy's password is not on show during the install.
if (args.some((argument) => argument.includes('@'))) process.title = 'culvert up';

// Until the command listens for signals itself, the network is untouched and there is nothing to undo.
for (const signal of STOP_SIGNALS) process.on(signal, () => process.listenerCount(signal) === 1 && process.exit(0));

await installIfNeeded();
// In a process of its own, so that the compilers' memory does not stay with the tunnel.
const { status, signal } = spawnSync(process.execPath, [build], { stdio: ['ignore', 2, 2] });
if (STOP_SIGNALS.includes(signal)) process.exit(0);
if (status !== 0) {
  console.error('culvert: The build failed, as shown above. Run "npm ci", then try again.');
  process.exit(1);
}

// npm runs scripts in the package's folder, but paths are meant from where the user stood.
if (process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);
process.argv = [process.execPath, fileURLToPath(command), 'up', ...args];
await import(command);
