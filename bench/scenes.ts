// Measurements that need something else going on, or nothing at all.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CULVERT, culvertHome, type Host, type Job } from '../test/lab/index.ts';
import { NEAR_PROXY } from './contestants.ts';
import type { Turn } from './turn.ts';

const HELD_CONNECTIONS = 10_000;
const OTHER_PROCESSES = 500;
const SET_UP_LIMIT_MS = 120_000;

async function beside<Result>(job: Job, readyLine: string, measure: () => Result | Promise<Result>): Promise<Result> {
  try {
    await job.waitForLine(readyLine, SET_UP_LIMIT_MS);
    return await measure();
  } finally {
    await job.stop();
  }
}

function holding<Result>(turn: Turn, measure: () => Result | Promise<Result>): Promise<Result> {
  return beside(turn.lab.pc.start(turn.generator('hold', HELD_CONNECTIONS)), 'holding', measure);
}

/** Percent of one core. */
export async function idleCpu(turn: Turn): Promise<number> {
  const before = turn.scheduledMs();
  await sleep(turn.setup.seconds * 1000);
  return (turn.scheduledMs() - before) / (turn.setup.seconds * 10);
}

/** MiB above the idle tunnel, so that heap left over from earlier load counts too. */
export async function heldMemory(turn: Turn): Promise<number> {
  const before = turn.idleBytes ?? turn.residentBytes();
  return ((await holding(turn, () => turn.residentBytes())) - before) / 2 ** 20;
}

/** The rate beside the held connections, over the rate without them. */
export async function whileHolding(turn: Turn, mode: string): Promise<number> {
  // Earlier connections may still be closing.
  await sleep(turn.setup.seconds * 1000);
  const alone = await turn.load(mode);
  return (await holding(turn, () => turn.load(mode))) / alone;
}

export function amongOtherProcesses(turn: Turn, mode: string): Promise<number> {
  // Each waits for the end of the shell's input, which comes when the shell is stopped.
  const script = `exec 3<&0; for _ in $(seq ${OTHER_PROCESSES}); do cat <&3 >/dev/null 2>&1 & done; echo started; wait`;
  return beside(turn.lab.pc.start(script), 'started', () => turn.load(mode));
}

/** The worse of the two directions, in milliseconds. */
export async function latencyBesideBulk(turn: Turn): Promise<number> {
  let worst = 0;
  for (const direction of ['up', 'down']) {
    const probe = turn.lab.pc.output(turn.generator('latency', turn.setup.seconds));
    const [microseconds] = await Promise.all([probe, turn.load(direction)]);
    worst = Math.max(worst, Number(microseconds) / 1000);
  }
  return worst;
}

/** From starting `culvert run` to its command's first act. */
async function timeRun(pc: Host, flags: readonly string[], home: string): Promise<number> {
  const run = [...CULVERT, 'run', ...flags, '--', 'date', '+%s%3N'];
  const timed = ['sh', '-c', 'date +%s%3N; exec "$@"', 'sh', ...run];
  const [start, end] = (await pc.output(timed, { env: { CULVERT_HOME: home } })).split('\n').map(Number);
  return end! - start!;
}

export function runStartMs({ lab: { pc } }: Turn): Promise<number> {
  return timeRun(pc, ['--proxy', NEAR_PROXY], culvertHome(pc));
}

/** By the active profile of a store of its own, which has a proxy and a rule for a program. */
export async function storedRunStartMs({ lab: { pc } }: Turn): Promise<number> {
  const home = mkdtempSync(join(pc.folder, 'stored-'));
  const culvert = (...args: string[]) => pc.output([...CULVERT, ...args], { env: { CULVERT_HOME: home } });
  await culvert('proxy', 'add', NEAR_PROXY, '--default');
  await culvert('rule', 'add', 'Curl', '--apps', 'curl', '--action', 'direct');
  return timeRun(pc, [], home);
}
