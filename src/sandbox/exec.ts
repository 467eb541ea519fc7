import { readdirSync, readlinkSync } from 'node:fs';
import type { Kernel } from '../os/kernel.ts';
import { clearCapabilities } from '../os/linux/lone-thread.ts';

const PR_CAPBSET_DROP = 24;

/** The target of a link in /proc, or '' if its process or descriptor is gone. */
export function procLink(path: string): string {
  try {
    return readlinkSync(`/proc/${path}`);
  } catch {
    return '';
  }
}

/**
 * The descriptors that this process was started with. Node marks them close-on-exec like its own, so they are told
 * apart by kind: its own begin with an anonymous inode, and are those or pipes of which it holds both ends.
 */
export function inheritedDescriptors(): number[] {
  const open = readdirSync('/proc/self/fd').map((fd) => ({ fd: Number(fd), target: procLink(`self/fd/${fd}`) }));
  const isAnonymous = (target: string): boolean => target.startsWith('anon_inode:');
  const firstOwn = Math.min(...open.filter(({ target }) => isAnonymous(target)).map(({ fd }) => fd));
  const looksOwn = (target: string): boolean =>
    ['', '/dev/null'].includes(target) ||
    isAnonymous(target) ||
    open.filter((other) => other.target === target).length > 1;
  return open.filter(({ fd, target }) => fd < firstOwn || !looksOwn(target)).map(({ fd }) => fd);
}

/** These are meant for the command. They would slow or alter the Node processes that serve it. */
const NODE_VARIABLES = ['NODE_OPTIONS', 'NODE_EXTRA_CA_CERTS'];
const ASIDE = 'CULVERT_ASIDE_';

function renameNodeVariables(oldPrefix: string, newPrefix: string): void {
  for (const name of NODE_VARIABLES) {
    const value = process.env[oldPrefix + name];
    if (value !== undefined) process.env[newPrefix + name] = value;
    delete process.env[oldPrefix + name];
  }
}

export const setNodeVariablesAside = (): void => renameNodeVariables('', ASIDE);
export const restoreNodeVariables = (): void => renameNodeVariables(ASIDE, '');

/** For good, and for the calling thread, which is the one that survives an exec. */
export function dropCapabilities(kernel: Kernel): void {
  const { bind } = kernel.libc;
  const prctl = bind<(...args: number[]) => number>('int prctl(int, long, long, long, long)');
  // With an empty bounding set, not even root regains any. The first unknown capability ends the list.
  let capability = 0;
  while (prctl(PR_CAPBSET_DROP, capability, 0, 0, 0) === 0) capability++;
  if (kernel.errorName() !== 'EINVAL') kernel.check('prctl', -1);
  kernel.check('capset', clearCapabilities(kernel.libc));
}
