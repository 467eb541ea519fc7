import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { captureTable } from '../../../capture/linux/gate/tables.ts';
import { findCommand, outputOf } from '../../../os/commands.ts';
import { fine, warning, type Finding } from './finding.ts';

const TRIAL_LIMIT_MS = 10_000;
const KERNEL_PARTS = 'nf_tables, nf_conntrack with labels, nft_fib, nft_socket, nft_reject and nfnetlink_queue';

export function isKernelOlderThan(major: number, minor: number): boolean {
  const [hasMajor = 0, hasMinor = 0] = release().split('.').map(Number);
  return hasMajor < major || (hasMajor === major && hasMinor < minor);
}

/** Has the kernel check the table in a network of its own. Null if it passes, or if no such network can be made. */
function complaintAboutTable(nft: string): string | null {
  const unshare = findCommand('unshare');
  if (!unshare) return null;
  const { name, body } = captureTable('lo', true);
  const asRoot = process.geteuid?.() === 0 ? [] : ['--map-root-user'];
  const { stderr } = spawnSync(unshare, ['--net', ...asRoot, nft, '--check', '-f', '-'], {
    input: `table inet ${name} {\nflags owner\n${body}\n}\n`,
    env: { ...process.env, LC_ALL: 'C' },
    encoding: 'utf8',
    timeout: TRIAL_LIMIT_MS,
  });
  const complaint = /Error: (.*)/.exec(stderr)?.[1] ?? null;
  return complaint?.includes('not permitted') ? null : complaint;
}

/** False too where the modules cannot be listed, as in a container. */
function surelyLacksQueue(): boolean {
  const modules = `/lib/modules/${release()}/modules.dep`;
  if (existsSync('/proc/net/netfilter/nfnetlink_queue') || !existsSync(modules)) return false;
  return !readFileSync(modules, 'latin1').includes('/nfnetlink_queue.ko');
}

function findObstacle(): [cause: string, remedy: string] | null {
  if (isKernelOlderThan(5, 12)) return [`Linux ${release()} is too old`, 'Use Linux 5.12 or later'];
  const nft = findCommand('nft');
  if (!nft) return ['the "nft" command is missing', 'Install nftables 1.0 or later'];
  const version = /v(0\.[\d.]+)/.exec(outputOf('nft', '--version') ?? '')?.[1];
  if (version) return [`nftables ${version} is too old`, 'Install nftables 1.0 or later'];
  const complaint = surelyLacksQueue() ? 'the kernel has no netfilter queue' : complaintAboutTable(nft);
  return complaint === null ? null : [complaint, `Use a kernel with ${KERNEL_PARTS}`];
}

export function checkCapture(): Finding {
  const obstacle = findObstacle();
  if (!obstacle) return fine('capture', 'Capture by connection can work: direct connections are left to the kernel.');
  const [cause, remedy] = obstacle;
  return warning('capture', `Only capture by routes can work: ${cause}.`, `${remedy}, to capture by connection.`);
}
