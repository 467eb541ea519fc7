import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Host, RunOptions, StartOptions } from './host.ts';
import type { Job, Result } from './job.ts';

/** The built command. */
export const CULVERT = [process.execPath, fileURLToPath(new URL('../../dist/culvert.js', import.meta.url))];

/** The CULVERT_HOME of every command on this host, unless its options name another. */
export function culvertHome(host: Host): string {
  return join(host.folder, 'culvert');
}

function withHome<T extends StartOptions>(host: Host, options: T): T {
  return { ...options, env: { CULVERT_HOME: culvertHome(host), ...options.env } };
}

export function runCulvert(host: Host, args: string[], options: RunOptions = {}): Promise<Result> {
  return host.run([...CULVERT, ...args], withHome(host, options));
}

/** Starts `culvert up` and waits until traffic is captured. */
export async function startTunnel(host: Host, args: string[] = [], options: StartOptions = {}): Promise<Job> {
  const capture = host.capture ? ['--capture', host.capture] : [];
  const tunnel = host.start([...CULVERT, 'up', ...capture, ...args], withHome(host, options));
  await tunnel.waitForLine('tunnel is up').catch(async (error) => {
    await tunnel.stop();
    throw error;
  });
  return tunnel;
}
