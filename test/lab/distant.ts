import type { Lab } from './lab.ts';
import { program } from './servers.ts';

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
