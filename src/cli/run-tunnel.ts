// The tunnel of `culvert run`: a process of its own, outside the command's namespaces and session.

import { createWriteStream } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Outside, type Sandbox } from '../sandbox/outside.ts';
import { startTunnel, type Tunnel } from '../tunnel/tunnel.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { openLogs, type Logs } from '../daemon/logs.ts';
import { drained } from '../daemon/run-drain.ts';
import { wantsColour } from './terminal.ts';
import { overridden, resolveSettings } from './tunnel-settings.ts';

const STDIN = 0;
const STDERR = 2;
/** How long the log goes on after the command's end. */
const LAST_WORDS_MS = 1000;

/** Resolves when nothing is left to carry. If that takes long, standard error is let go, as a caller may wait for it. */
async function outlast(sandbox: Sandbox, tunnel: Tunnel, logs: Logs): Promise<void> {
  await sandbox.commandEnded();
  const finished = sandbox.emptied().then(() => drained(tunnel));
  if (await Promise.race([finished.then(() => true), sleep(LAST_WORDS_MS, false)])) return;
  await logs.closeScreen();
  outside.releaseStream(STDERR);
  await finished;
}

async function serve(outside: Outside<TunnelFlags>): Promise<void> {
  const flags = outside.settings;
  const { summary, follower, ...options } = await resolveSettings(flags);
  outside.releaseStream(STDIN);
  // The command shares the stream, so it must stay blocking. These writes wait on another thread.
  const output = createWriteStream('', { fd: STDERR, autoClose: false });
  const logs = await openLogs(flags, output, { colour: wantsColour(process.stderr), isBrief: true });
  const sandbox = outside.accept();
  if (!sandbox) return;

  const { observer } = logs;
  const { platform } = sandbox;
  // Several run at once, so none saves its placeholders.
  const tunnel = await startTunnel({
    ...options,
    stateFolder: undefined,
    ownerUid: process.getuid?.(),
    platform,
    observer,
    onFailure: fail,
  });
  observer.notice('normal', `The command's tunnel is up: ${summary}.`);
  follower?.follow(options.profile, {
    apply: ({ profile }) => tunnel.setProfile(overridden(profile, flags)),
    notice: observer.notice,
  });
  await outlast(sandbox, tunnel, logs);
  await tunnel.stop();
  await logs.close();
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
serve(outside).then(() => exit(0), fail);
