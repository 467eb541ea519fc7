// The program that `unshare` runs: it hands the device out, sets the namespaces up, and becomes the command.
// Arguments: the orders as JSON, then the command.

import { spawnSync, type SpawnSyncReturns } from 'node:child_process';
import { existsSync, openSync, readFileSync, writeSync } from 'node:fs';
import { basename } from 'node:path';
import { messageOf } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import type { Descriptor } from '../os/descriptor.ts';
import type { Kernel } from '../os/kernel.ts';
import { loadLibc } from '../os/libc.ts';
import { replaceProcess } from '../os/linux/exec.ts';
import { createLinuxKernel } from '../os/linux/kernel.ts';
import { openSockDiag } from '../programs/linux/sock-diag.ts';
import { linkServerIn } from '../capture/linux/stub-resolver.ts';
import { openLinuxTun } from '../os/linux/tun.ts';
import { dropCapabilities, procLink, restoreNodeVariables } from './exec.ts';
import { Link } from './link.ts';
import type { Answer, Offer, Orders } from './messages.ts';
import { coverWithOwnCopies, ignoreFilePrivileges } from './mounts.ts';
import { redirectLookups } from './name-files.ts';

const IPV6_SWITCH = '/proc/sys/net/ipv6/conf/default/disable_ipv6';
// As in a shell.
const CANNOT_EXECUTE = 126;
const NOT_FOUND = 127;
const PINGS = /^f?ping[46]?$/;

function say(message: string): void {
  writeSync(2, `culvert: ${message}\n`);
}

function fail(status: number, message: string): never {
  say(message);
  process.exit(status);
}

/** The descriptors close at the exec, so the device vanishes with the tunnel's process. */
function offerDevice(kernel: Kernel, link: Link, orders: Orders): Offer {
  const { io, ...device } = openLinuxTun(kernel, orders);
  const hasIPv6 = existsSync(IPV6_SWITCH) && readFileSync(IPV6_SWITCH, 'latin1').trim() === '0';
  const offer: Offer = {
    ...device,
    namespace: procLink('self/ns/net'),
    hasIPv6,
    sharesLoopback: orders.sharesLoopback,
  };
  const namespaces = ['user', 'net'].map((kind) => openSync(`/proc/self/ns/${kind}`, 'r'));
  // Without sock_diag the tunnel still works, and says that it cannot identify programs.
  link.send(
    offer,
    [(io as Descriptor).fd, ...namespaces, openSockDiag(kernel.libc)].filter((fd) => fd >= 0),
  );
  return offer;
}

function setRoutes({ name, mtu, sharesLoopback }: Offer): SpawnSyncReturns<string> {
  return spawnSync('bash', [packageFile('scripts/route-setup.sh'), 'isolate', '--device', name, '--mtu', String(mtu)], {
    env: { PATH: process.env.PATH, LC_ALL: 'C', SHARE_LOOPBACK: sharesLoopback ? 'on' : '' },
    stdio: ['ignore', 'pipe', 'pipe'],
    encoding: 'utf8',
  });
}

function reportRoutes({ error, status, stdout, stderr }: SpawnSyncReturns<string>): void {
  if (error) fail(1, `The routes cannot be set up (${error.message}). Check that bash is installed and on the PATH.`);
  if (status !== 0) fail(1, stderr.trim().split('\n').pop() || 'Setting up the routes was cut short. Try again.');
  if (stdout)
    say(
      `The command cannot reach this computer's loopback (${stdout.trim()}). To do without, pass --isolate-loopback.`,
    );
}

function enter(orders: Orders, command: readonly string[]): never {
  const kernel = createLinuxKernel(loadLibc());
  const link = new Link(kernel, orders.link);
  // The tunnel starts meanwhile. It may be asking for a password, so nothing is said before it has answered.
  const routing = setRoutes(offerDevice(kernel, link, orders));
  const answer =
    link.receive<Answer>()?.value ?? fail(1, 'The tunnel ended before the command could start. Try again.');
  if ('exitStatus' in answer) process.exit(answer.exitStatus);
  link.close();
  reportRoutes(routing);
  redirectLookups(kernel, linkServerIn(answer.placeholderRanges));
  coverWithOwnCopies(kernel, orders.rootFiles);
  ignoreFilePrivileges(kernel);
  dropCapabilities(kernel);
  restoreNodeVariables();
  if (PINGS.test(basename(command[0]!)))
    say('Only loopback answers a ping here: the tunnel carries TCP and UDP, not ICMP.');

  const error = replaceProcess(kernel, command, orders.inherited);
  const name = JSON.stringify(command[0]);
  if (error === 'ENOENT') fail(NOT_FOUND, `The command ${name} was not found. Check its name and the PATH.`);
  if (error === 'EPERM')
    fail(
      CANNOT_EXECUTE,
      `The command ${name} asks for capabilities, which \`culvert run\` cannot give. Use \`culvert up\`.`,
    );
  fail(CANNOT_EXECUTE, `The command ${name} cannot be run (${error}). Check that it is an executable file.`);
}

try {
  enter(JSON.parse(process.argv[2]!) as Orders, process.argv.slice(3));
} catch (error) {
  fail(1, `The command's namespace cannot be set up: ${messageOf(error)}`);
}
