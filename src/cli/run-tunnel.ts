// The tunnel of `culvert run`: a process of its own, outside the command's namespaces and session.

import { createWriteStream } from 'node:fs';
import { serveSandbox } from '../daemon/serve-sandbox.ts';
import { Outside } from '../sandbox/outside.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { wantsColour } from './terminal.ts';
import { resolveSettings } from './tunnel-settings.ts';

const STDIN = 0;
const STDERR = 2;

async function serve(): Promise<void> {
  const settings = await resolveSettings(outside.settings);
  outside.releaseStream(STDIN);
  // The command shares the stream, so it must stay blocking. These writes wait on another thread.
  const output = createWriteStream('', { fd: STDERR, autoClose: false });
  await serveSandbox(settings, { output, colour: wantsColour(process.stderr), isWatched: false }, outside, fail);
}

function exit(status: number): never {
  for (const fd of [STDIN, STDERR]) outside.releaseStream(fd);
  process.exit(status);
}

function fail(error: unknown): never {
  const status = reportFailure(error);
  outside.refuse(status);
  exit(status);
}

const outside = new Outside<TunnelFlags>();
process.stderr.on('error', () => {}); // There is nowhere left to report it.
process.on('uncaughtException', fail);
// Node's own handlers would put the terminal's modes back, under the command.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => exit(0));
serve().then(() => exit(0), fail);
