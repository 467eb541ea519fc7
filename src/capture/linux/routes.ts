import { spawn } from 'node:child_process';
import { CulvertError } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import { leftoversIn, type CaptureMode, type CaptureOptions, type Leftovers } from '../host-network.ts';

const SCRIPT = 'scripts/route-setup.sh';
/** On an emulated processor under load, a run takes 20 s. */
const TIME_LIMIT_MS = 60_000;

export interface RouteOptions extends CaptureOptions {
  readonly mode: CaptureMode;
  /** Leads into the device what has no route. */
  readonly lastResort?: boolean;
}

function optionsOf({ device, mtu, placeholderRanges, killSwitch, mode, lastResort }: RouteOptions): string[] {
  const ranges = placeholderRanges.flatMap((range) => ['--placeholders', range]);
  const switches = [...(killSwitch ? ['--kill-switch'] : []), ...(lastResort ? ['--last-resort'] : [])];
  return ['--device', device, '--mtu', String(mtu), '--capture', mode, ...ranges, ...switches];
}

export function findings(report: readonly string[], word: string): string[] {
  return report.filter((line) => line.startsWith(`${word} `)).map((line) => line.slice(word.length + 1));
}

export const vpnMarksIn = (report: readonly string[]): number[] => findings(report, 'vpn').map(Number);

/** Gives the script's report, a line for each finding. */
export function captureRoutes(options: RouteOptions): Promise<string[]> {
  // How far a killed script came is unknown, and a switch must not be opened on a guess.
  return runScript(['up', ...optionsOf(options)], () => releaseRoutes({ keepKillSwitch: true }));
}

/** Gives the script's report, which names what had to be put back. */
export function repairRoutes(options: RouteOptions): Promise<string[]> {
  return runScript(['repair', ...optionsOf(options)]);
}

/** With no holder, which the tunnel that takes it over starts. */
export async function raiseKillSwitch(): Promise<void> {
  await runScript(['leave', '--kill-switch']);
}

export async function releaseRoutes({ keepKillSwitch = false } = {}): Promise<void> {
  const args = keepKillSwitch ? ['down', '--keep-kill-switch'] : ['down'];
  // A repeat of a signal, as npm and sudo send, kills the script if it comes just as the script is forked.
  await runScript(args).catch(() => runScript(args));
}

export async function findLeftovers(): Promise<Leftovers> {
  return leftoversIn(await runScript(['status']));
}

/** The script rolls back its own failures. `afterKill` does so when the script itself was killed. */
async function runScript(args: string[], afterKill?: () => Promise<void>): Promise<string[]> {
  const { status, report, complaint } = await spawnScript(args);
  if (status === 0) return report.split('\n').filter(Boolean);
  if (status === null) await afterKill?.();
  const fallback = `${SCRIPT} ${args[0]} did not finish. Run \`culvert down\`, then try again.`;
  throw new CulvertError('HOST_SETUP_FAILED', complaint.trim().split('\n').pop() || fallback);
}

function spawnScript(args: string[]): Promise<{ status: number | null; report: string; complaint: string }> {
  return new Promise((resolve, reject) => {
    const child = spawn('bash', [packageFile(SCRIPT), ...args], {
      // In a session of its own, the script is out of reach of a second Ctrl-C.
      detached: true,
      env: { PATH: process.env.PATH ?? '/usr/bin:/bin', LC_ALL: 'C' },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    let report = '';
    let complaint = '';
    const timer = setTimeout(() => {
      try {
        if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // It has just ended by itself.
      }
    }, TIME_LIMIT_MS);
    // There is no pipe when spawning fails for want of descriptors.
    child.stdout?.setEncoding('utf8').on('data', (text: string) => (report += text));
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (complaint += text));
    child.on('error', (error) => {
      clearTimeout(timer);
      const message = `${SCRIPT} cannot be run (${error.message}). Check that bash is installed and on the PATH.`;
      reject(new CulvertError('HOST_SETUP_FAILED', message));
    });
    child.on('close', (status) => {
      clearTimeout(timer);
      resolve({ status, report, complaint });
    });
  });
}
