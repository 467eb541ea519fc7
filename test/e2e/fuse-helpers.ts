// Mount points lie in a host's own /run. So neither the runner nor the removal of the host's folder ever touches one,
// and closing the host kills bindfs, stopped or not, which frees whatever waits for it.
import { existsSync, readFileSync } from 'node:fs';
import { type Host, type Job, waitFor } from '../lab/index.ts';
import { needsTools } from '../lab/mocha.ts';
import { threadsOf } from './owner-helpers.ts';
import { IS_ROOT } from './run-helpers.ts';

export function needsFuse(context: Mocha.Context): void {
  if (!IS_ROOT || !existsSync('/dev/fuse')) context.skip();
  needsTools(context, 'bindfs');
}

/** Shows `folder` at `mountPoint`. The kernel caches no attributes, so each look at a file asks bindfs. */
export async function mountBindfs(host: Host, folder: string, mountPoint: string, ...options: string[]): Promise<Job> {
  await host.output(['mkdir', '-p', mountPoint]);
  const bindfs = host.start(['bindfs', '-f', '-o', ['attr_timeout=0', ...options].join(), folder, mountPoint]);
  await waitFor(() => {
    if (!bindfs.running) throw new Error(`${bindfs.name} ended:\n${bindfs.output}`);
    return readFileSync(`/proc/${host.pid}/mounts`, 'utf8').includes(` ${mountPoint} fuse`);
  });
  return bindfs;
}

export async function stopAnswering(bindfs: Job): Promise<void> {
  bindfs.child.kill('SIGSTOP');
  await waitFor(() => threadsOf(bindfs.pid).every(({ State }) => State!.startsWith('T')));
}

export function answerAgain(bindfs: Job): void {
  bindfs.child.kill('SIGCONT');
}
