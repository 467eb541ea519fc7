// A tunnel with no terminal and no parent: `launch` starts it, and `serveDetached` is its life.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Writable } from 'node:stream';
import { encodeHandover } from '../../daemon/handover.ts';
import type { TunnelSettings } from '../../daemon/settings.ts';
import { CulvertError, messageOf, unlessFails } from '../../errors.ts';
import { failureIn, lastWordsOf, ownCommand } from '../../own-command.ts';
import { writeNote } from '../../owner/notes.ts';
import { reportFailure } from '../failure.ts';

/** Resolves once traffic is captured, and leaves the tunnel running. */
export async function launch(settings: TunnelSettings): Promise<void> {
  const [node, ...args] = ownCommand(['up', '--handover', '--detached']);
  const tunnel = spawn(node, args, { cwd: '/', detached: true, stdio: 'pipe' });
  await once(tunnel, 'spawn');
  tunnel.stdin.on('error', () => {}).end(encodeHandover(settings));
  const ended = await Promise.race([once(tunnel.stdout, 'data').then(() => null), lastWordsOf(tunnel)]);
  if (!ended) return tunnel.unref();
  const reason = failureIn(ended.complaint) ?? 'The tunnel ended as it started. "culvert up" says why.';
  throw new CulvertError('HOST_SETUP_FAILED', reason);
}

/** Gives the exit status. Its output is kept for the page and `culvert logs`, and goes nowhere else. */
export async function serveDetached(settings: TunnelSettings, stop: AbortController): Promise<number> {
  const { serveSystem } = await import('../../daemon/serve-system.ts');
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  let wasUp = false;
  const failures = await serveSystem(settings, { output, colour: false, isWatched: false }, stop, () => {
    wasUp = true;
    process.stdout.write('up\n');
  });
  // By now nobody reads standard error.
  if (wasUp && failures.length > 0) unlessFails(() => writeNote('last-failure', messageOf(failures[0])));
  return Math.max(0, ...failures.map(reportFailure));
}
