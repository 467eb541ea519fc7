// Other daemons of the host. One is addressed only if it runs in this process's network namespace: files, buses and
// signals reach across namespaces, and the tunnel does not.

import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { promisify } from 'node:util';
import { unlessFails } from '../../errors.ts';

/** A name on the system bus, an object and its interface. */
export type BusObject = readonly [name: string, path: string, interfaceName: string];

export interface Daemon {
  /** The kernel keeps 15 characters of it. */
  readonly command: string;
  /** There once it has run. Looking for it costs less than a search of the processes. */
  readonly folder: string;
}

const BUS: BusObject = ['org.freedesktop.DBus', '/org/freedesktop/DBus', 'org.freedesktop.DBus'];
const CALL_LIMIT_MS = 5000;

export function processesInOwnNetwork(command: string): string[] {
  const own = readlinkSync('/proc/self/ns/net');
  const fits = (pid: string): boolean =>
    readFileSync(`/proc/${pid}/comm`, 'utf8') === `${command}\n` && readlinkSync(`/proc/${pid}/ns/net`) === own;
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && unlessFails(() => fits(name)));
}

export function processesOf({ command, folder }: Daemon): string[] {
  return existsSync(folder) ? processesInOwnNetwork(command) : [];
}

/** Rejects with the cause, in a few words. */
export async function busctl(verb: string, object: BusObject, ...rest: (string | number)[]): Promise<string> {
  const args = ['--system', '--auto-start=no', verb, ...object, ...rest.map(String)];
  const options = { env: { PATH: process.env.PATH ?? '/usr/bin:/bin' }, timeout: CALL_LIMIT_MS };
  try {
    return (await promisify(execFile)('busctl', args, options)).stdout.trim();
  } catch (cause) {
    const { stderr, code } = cause as { stderr?: string; code?: unknown };
    const complaint = stderr?.trim().split('\n')[0];
    throw new Error(complaint || (code === 'ENOENT' ? 'busctl is missing' : 'it does not answer'), { cause });
  }
}

/** Whether one of the processes is the one that answers on the bus. */
export async function answersOnBus(pids: readonly string[], [name]: BusObject): Promise<boolean> {
  if (pids.length === 0) return false;
  const owner = await busctl('call', BUS, 'GetConnectionUnixProcessID', 's', name);
  return pids.some((pid) => owner === `u ${pid}`);
}
