// The tunnel of `culvert run`: a process of its own, outside the command's namespaces and session.

import { createWriteStream } from 'node:fs';
import { Door } from '../daemon/door/door.ts';
import { culvertFoldersIfAny } from '../owner/folders.ts';
import { Outside } from '../sandbox/outside.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { wantsColour } from './terminal.ts';

const STDIN = 0;
const STDERR = 2;

async function serve(): Promise<void> {
  // The steward's thread starts while the rest loads.
  const [door, { resolveSettings }, { serveSandbox }] = await Promise.all([
    Door.open(culvertFoldersIfAny(), null),
    import('./tunnel-settings.ts'),
    import('../daemon/serve-sandbox.ts'),
  ]);
  const settings = await resolveSettings(outside.settings);
  outside.releaseStream(STDIN);
  // The command shares the stream, so it must stay blocking. These writes wait on another thread.
  const output = createWriteStream('', { fd: STDERR, autoClose: false });
  await serveSandbox(settings, door, { output, colour: wantsColour(process.stderr), isWatched: false }, outside, fail);
}

function fail(error: unknown): never {
  const status = reportFailure(error);
  outside.refuse(status);
  return outside.exit(status);
}

const outside = new Outside<TunnelFlags>();
process.stderr.on('error', () => {}); // There is nowhere left to report it.
process.on('uncaughtException', fail);
// Node's own handlers would put the terminal's modes back, under the command.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => outside.exit(0));
serve().then(() => outside.exit(0), fail);
