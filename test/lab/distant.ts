import type { Job } from './job.ts';
import { TARGET, type Lab } from './lab.ts';
import { program } from './servers.ts';
import { waitFor } from './wait.ts';

/** `far`, by the slow link. */
export const DISTANT = { v4: '198.51.100.2' };
export const DISTANT_ROUND_TRIP_MS = 50;
export const DISTANT_UPLINK_MBITS = 10;

const NEAR_END = '198.51.100.1';

/** Joins the hosts by a second link, `slow0` on `pc`, on which `far` is DISTANT. It lasts as long as the lab. */
export async function linkDistantly(lab: Lab): Promise<void> {
  const { pc, far } = lab;
  await pc.start(program('slow-link', DISTANT_ROUND_TRIP_MS / 2, 'slow0', 'slow1')).waitForLine('ready');
  await pc.ip(`link set slow1 netns ${far.pid}`, `addr add ${NEAR_END}/24 dev slow0`, 'link set slow0 up');
  await far.ip(`addr add ${DISTANT.v4}/24 dev slow1`, 'link set slow1 up');
  await limitUplink(lab, DISTANT_UPLINK_MBITS);
}

/** Sets the slow link's rate from `pc` to `far`. Its queue holds one round trip. */
export async function limitUplink({ pc }: Lab, megabits: number): Promise<void> {
  // The burst never changes: a queued packet that is longer than a new one would block the queue for good.
  const bucket = `rate ${megabits}mbit burst 16k latency ${DISTANT_ROUND_TRIP_MS}ms`;
  await pc.output(`tc qdisc replace dev slow0 root tbf ${bucket}`);
}

/** One report of `watchUpload`, in bytes. */
export interface Progress {
  /** What the program's kernel has been told is delivered. */
  acknowledged: number;
  /** What the target has said it has. */
  arrived: number;
}

const COUNTER_PORT = 7000;

/** The target of the two clients below: it answers each read with the count of bytes so far. */
export function startCounter({ far }: Lab): Promise<Job> {
  return far.serve(COUNTER_PORT, program('distant', 'serve', TARGET.v4, COUNTER_PORT));
}

/** With `ownProxy`, a socks5:// URL with a login, the client speaks SOCKS itself. */
function client(mode: string, ownProxy?: string): string[] {
  return program('distant', mode, TARGET.v4, COUNTER_PORT, ...(ownProxy ? [ownProxy] : []));
}

/** Milliseconds from `connect` to the first byte of an answer, for nine connections 0.3 s apart. */
export async function timeFirstBytes({ pc }: Lab, ownProxy?: string): Promise<number[]> {
  return (await pc.output(client('first-byte', ownProxy))).split('\n').map(Number);
}

/** Uploads until `bytes` have arrived, and gives the progress at each tenth of a second. */
export async function watchUpload({ pc }: Lab, bytes: number, ownProxy?: string): Promise<Progress[]> {
  const job = pc.start(client('upload', ownProxy));
  const reports = (): Progress[] =>
    job.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const isDone = () => {
    if (!job.running) throw new Error(`The upload broke:\n${job.stderr}`);
    return reports().some(({ arrived }) => arrived >= bytes);
  };
  await waitFor(isDone, { timeoutMs: 60_000, what: `${bytes} bytes to arrive` }).finally(() => job.stop());
  return reports();
}
