import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { shellWord } from '../../src/suggestions.ts';
import { CULVERT, type Host } from '../lab/index.ts';

export const IS_ROOT = process.getuid!() === 0;
/** Without root, a test host has one user only: its root, who has no rights on the machine. */
export const USER = IS_ROOT ? 4321 : 0;
const AS_USER = IS_ROOT ? ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups'] : [];

/** Gives the host a /dev/net/tun of its own, whatever the mode of the machine's. */
export async function ownTunNode(host: Host, mode = 666): Promise<void> {
  if (IS_ROOT) await host.output(`mount -n -t tmpfs tmpfs /dev/net && mknod -m ${mode} /dev/net/tun c 10 200`);
}

/** The command line of culvert for the unprivileged user. */
export function userCulvert(host: Host, ...args: (string | number)[]): string[] {
  const home = join(host.folder, 'user');
  mkdirSync(home, { recursive: true });
  chmodSync(home, 0o777);
  return [...AS_USER, 'env', `HOME=${home}`, `CULVERT_HOME=${home}/culvert`, ...CULVERT, ...args.map(String)];
}

export const shellLine = (argv: string[]): string => argv.map(shellWord).join(' ');
