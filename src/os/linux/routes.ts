import { execFile, spawn } from 'node:child_process';
import { promisify } from 'node:util';
import { CulvertError } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import type { CaptureOptions, Leftovers } from '../platform.ts';

const SCRIPT = 'scripts/route-setup.sh';
const TIME_LIMIT_MS = 20_000;

export async function captureRoutes({ device, mtu, placeholderRanges }: CaptureOptions): Promise<void> {
  const ranges = placeholderRanges.flatMap((range) => ['--placeholders', range]);
  await runScript(['up', '--device', device, '--mtu', String(mtu), ...ranges], releaseRoutes);
}

export function releaseRoutes(): Promise<void> {
  // A repeat of a signal, as npm and sudo send, kills the script if it comes just as the script is forked.
  return runScript(['down']).catch(() => runScript(['down']));
}

export async function findLeftovers(): Promise<Leftovers> {
  const env = { PATH: `${process.env.PATH ?? '/usr/bin:/bin'}:/usr/sbin:/sbin` };
  const ip = async (...args: string[]): Promise<string> => (await promisify(execFile)('ip', args, { env })).stdout;
  const [rules, links] = await Promise.all([ip('rule'), ip('-o', 'link')]);
  return { routes: / proto 118\b/.test(rules), killSwitch: false, deviceInUse: links.includes(': culvert0:') };
}

/** The script rolls back its own failures. `afterKill` does so when the script itself was killed. */
async function runScript(args: string[], afterKill?: () => Promise<void>): Promise<void> {
  const { status, complaint } = await spawnScript(args);
  if (status === 0) return;
  if (status === null) await afterKill?.();
  const fallback = `${SCRIPT} ${args[0]} did not finish. Run \`culvert down\`, then try again.`;
  throw new CulvertError('HOST_SETUP_FAILED', complaint.trim().split('\n').pop() || fallback);
}

function spawnScript(args: string[]): Promise<{ status: number | null; complaint: string }> {
  return new Promise((resolve, reject) => {
    const child = spawn('bash', [packageFile(SCRIPT), ...args], {
      // In a session of its own, the script is out of reach of a second Ctrl-C.
      detached: true,
      env: { PATH: process.env.PATH ?? '/usr/bin:/bin', LC_ALL: 'C' },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    let complaint = '';
    const timer = setTimeout(() => {
      try {
        if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // It has just ended by itself.
      }
    }, TIME_LIMIT_MS);
    // There is no pipe when spawning fails for want of descriptors.
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (complaint += text));
    child.on('error', (error) => {
      clearTimeout(timer);
      const message = `${SCRIPT} cannot be run (${error.message}). Check that bash is installed and on the PATH.`;
      reject(new CulvertError('HOST_SETUP_FAILED', message));
    });
    child.on('close', (status) => {
      clearTimeout(timer);
      resolve({ status, complaint });
    });
  });
}
