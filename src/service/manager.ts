import { spawnSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { CulvertError } from '../errors.ts';

/** The flags that the service gives to `up`. */
export interface ServiceChoices {
  readonly killSwitch?: boolean;
  readonly capture?: string;
}

/** What the service runs, as root. */
export interface ServiceSpec extends ServiceChoices {
  readonly node: string;
  readonly script: string;
  readonly killSwitch: boolean;
  readonly environment: Readonly<Record<string, string>>;
  /** The folders that hold the owner's files. The first release's record has none. */
  readonly writable?: readonly string[];
}

export interface ServiceState {
  /** It starts at boot. */
  readonly enabled: boolean;
  /** Null unless its process is running. */
  readonly pid: number | null;
  /** It has ended, and nobody stopped it. */
  readonly isFailing: boolean;
}

/** systemd or launchd. */
export interface ServiceManager {
  readonly name: 'systemd' | 'launchd';
  /** The unit or property list. */
  readonly file: string;
  /** Where root's copy of Culvert lives. */
  readonly folder: string;
  /** A command that shows the service's output. */
  readonly logCommand: string;
  /** Ends it until the next boot. */
  readonly stopCommand: string;
  /** Holds the output of runs that have ended. */
  readonly outputFile: string;
  /** For every process of Node that the service or its installer starts as root. */
  readonly environment?: Readonly<Record<string, string>>;
  render(spec: ServiceSpec): string;
  /** A unit of its own raises the kill switch, before the network. */
  readonly killSwitch?: {
    readonly file: string;
    render(spec: ServiceSpec): string;
    /** As `stop` and `start`, but the switch stays on. `running` is what `file` held for the process that runs. */
    takeOver(running: string): void;
  };
  /** Throws unless this manager runs the computer. */
  requirePresent(): void;
  state(): ServiceState;
  /** Starts what `file` describes, now and at every boot. */
  start(): void;
  /** For a manager whose `start` does not wait for the tunnel. */
  isStarting?(): boolean;
  /** Waits for the process to end. A service that is not running is no error. */
  stop(): Promise<void>;
  /** Removes its files, and what the manager keeps of a stopped service. */
  forget(): void;
}

/** Root's own folders only: not /usr/local, which Homebrew and Debian's `staff` group can write. */
export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';
/** A connection takes one descriptor. */
export const DESCRIPTOR_LIMIT = 524_288;
export const STOP_SECONDS = 30;
/** With this variable set, no signal makes the tunnel lift the switch. */
export const KEEP_KILL_SWITCH = 'CULVERT_KEEP_KILL_SWITCH';
/** Names the file that a manager has given the tunnel as its output, and does not rotate. */
export const OUTPUT_FILE = 'CULVERT_OUTPUT_FILE';

const CALL_LIMIT_MS = 240_000;

/** An output file, and those that it is rotated to. */
export function generationsOf(path: string): string[] {
  return [path, `${path}.1`, `${path}.2`, `${path}.3`];
}

export function flagsFor({ killSwitch, capture }: ServiceChoices): string[] {
  return [...(killSwitch ? ['--kill-switch'] : []), ...(capture ? [`--capture=${capture}`] : [])];
}

export function upArguments(spec: ServiceSpec): string[] {
  return [spec.node, spec.script, 'up', '--service', ...flagsFor(spec)];
}

export function hookArguments({ script }: ServiceSpec, name: string): string[] {
  return ['/bin/bash', join(dirname(script), '../scripts/service-hooks.sh'), name];
}

/** Neither file format can carry these. */
export function plainText(text: string): string {
  if (!/[\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]/u.test(text)) return text;
  const message = `${JSON.stringify(text)} has a newline or control character, which a service file cannot hold.`;
  throw new CulvertError('USAGE', `${message} Use another folder.`);
}

export function attempt(command: string, ...args: string[]): { ok: boolean; stdout: string; complaint: string } {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    encoding: 'utf8',
    env: { PATH: process.env.PATH ?? SYSTEM_PATH, LC_ALL: 'C' },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: CALL_LIMIT_MS,
  });
  const complaint = error?.message ?? (stderr.trim().split('\n')[0] || `status ${status}`);
  return { ok: status === 0, stdout: stdout ?? '', complaint };
}

export function run(command: string, ...args: string[]): void {
  const { ok, complaint } = attempt(command, ...args);
  if (ok) return;
  const message = `"${command} ${args.join(' ')}" failed (${complaint}). Fix what it reports, and try again.`;
  throw new CulvertError('HOST_SETUP_FAILED', message);
}
