import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { codeOf, messageOf } from '../errors.ts';

/** The capabilities are kept for the set-up, which drops them. Slave mounts let the host's later mounts show. */
export const UNSHARE_OPTIONS = ['--map-current-user', '--keep-caps', '--net', '--mount', '--propagation=slave'];

const SWITCHES = [
  { name: 'user.max_user_namespaces', forbids: '0', allows: '10000' },
  { name: 'user.max_net_namespaces', forbids: '0', allows: '10000' },
  { name: 'user.max_mnt_namespaces', forbids: '0', allows: '10000' },
  { name: 'kernel.unprivileged_userns_clone', forbids: '0', allows: '1' },
  { name: 'kernel.apparmor_restrict_unprivileged_userns', forbids: '1', allows: '0' },
];

function sysctl(name: string): string | null {
  try {
    return readFileSync(`/proc/sys/${name.replaceAll('.', '/')}`, 'latin1').trim();
  } catch {
    return null;
  }
}

function namespaceProblem(): string | null {
  const { error, status, stderr } = spawnSync('unshare', [...UNSHARE_OPTIONS, 'true'], {
    env: { PATH: process.env.PATH, LC_ALL: 'C' },
    stdio: ['ignore', 'ignore', 'pipe'],
    encoding: 'utf8',
  });
  if (status === 0) return null;
  if (error || stderr.includes('unrecognized option')) {
    return '`culvert run` needs the `unshare` command of util-linux 2.35 or later. Install util-linux.';
  }
  const culprit = SWITCHES.find(({ name, forbids }) => sysctl(name) === forbids);
  const remedy = culprit
    ? `Allow them with \`sudo sysctl -w ${culprit.name}=${culprit.allows}\`.`
    : 'Raise the sysctl user.max_user_namespaces, or in a container, allow unshare in its seccomp profile.';
  return `\`culvert run\` needs user namespaces, which are forbidden here (${stderr.split('\n')[0]}). ${remedy}`;
}

function deviceProblem(): string | null {
  try {
    closeSync(openSync('/dev/net/tun', 'r+'));
    return null;
  } catch (error) {
    const remedy =
      codeOf(error) === 'EACCES'
        ? 'Allow it with `sudo chmod 666 /dev/net/tun`, the usual mode.'
        : 'Run `sudo modprobe tun`, or pass the device into the container.';
    return `\`culvert run\` cannot open /dev/net/tun (${codeOf(error) ?? messageOf(error)}). ${remedy}`;
  }
}

export function platformProblem(): string | null {
  if (process.platform !== 'linux')
    return '`culvert run` needs the namespaces of Linux. Use `culvert up` with a rule for the program.';
  if (!process.arch.endsWith('64')) return '`culvert run` needs a 64-bit system. Use `culvert up`.';
  return null;
}

/** Why this user cannot use `culvert run`, with the remedy, in one line. Null if nothing is in the way. */
export function rootlessProblem(): string | null {
  return platformProblem() ?? namespaceProblem() ?? deviceProblem();
}
