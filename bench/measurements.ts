import { setTimeout as sleep } from 'node:timers/promises';
import { ONE_HOP, type Contestant } from './contestants.ts';
import { stalledPageGrowth, watchedShare } from './dashboard.ts';
import { hiddenUpload, tripsToFirstByte } from './distant.ts';
import {
  amongOtherProcesses,
  heldMemory,
  idleCpu,
  latencyBesideBulk,
  runStartMs,
  storedRunStartMs,
  whileHolding,
} from './scenes.ts';
import { DNS_PORT, type Turn } from './turn.ts';

export interface Measurement {
  readonly name: string;
  readonly unit: string;
  readonly decimals: number;
  /** Whom it has a meaning for. Everyone, if left out. */
  readonly suits?: (contestant: Contestant) => boolean;
  /** It is taken in a turn of its own, with the distant proxy. */
  readonly isDistant?: boolean;
  take(turn: Turn): number | Promise<number>;
}

const SETTLE_MS = 500;

const isTunnel = ({ command }: Contestant): boolean => command !== null;
const isCulvert = ({ name }: Contestant): boolean => name === ONE_HOP;

async function idleMemory(turn: Turn): Promise<number> {
  await sleep(SETTLE_MS);
  turn.idleBytes = turn.residentBytes();
  return turn.idleBytes / 2 ** 20;
}

function throughput(mode: string, streams: number): Omit<Measurement, 'name'> {
  return { unit: 'Gbit/s', decimals: 2, take: async (turn) => ((await turn.load(mode, streams)) * 8) / 1e9 };
}

/** The tunnel's share of a core, taken inside the timed part of the run, over the rate. */
function cpuCost(mode: string): Omit<Measurement, 'name'> {
  async function coreShare(turn: Turn): Promise<number> {
    await sleep(turn.setup.seconds * 250);
    const [startedAt, before] = [performance.now(), turn.cpuMs()];
    await sleep(turn.setup.seconds * 900);
    return (turn.cpuMs() - before) / (performance.now() - startedAt);
  }
  async function take(turn: Turn): Promise<number> {
    const [bytesPerSecond, share] = await Promise.all([turn.load(mode), coreShare(turn)]);
    return (share * 1000) / (bytesPerSecond / 1e9);
  }
  return { unit: 'ms/GB', decimals: 0, suits: isTunnel, take };
}

function rate(mode: string, streams: number, port?: number): Omit<Measurement, 'name'> {
  return { unit: '/s', decimals: 0, take: (turn) => turn.load(mode, streams, port) };
}

/** Taken in this order on one running tunnel, so those that want it unused come first. */
export const MEASUREMENTS: readonly Measurement[] = [
  { name: 'start-up', unit: 'ms', decimals: 0, suits: isTunnel, take: (turn) => turn.startUpMs },
  { name: 'idle-memory', unit: 'MiB', decimals: 1, suits: isTunnel, take: idleMemory },
  { name: 'idle-cpu', unit: '%', decimals: 2, suits: isTunnel, take: idleCpu },
  { name: 'run-start', unit: 'ms', decimals: 0, suits: isCulvert, take: runStartMs },
  { name: 'run-start-stored', unit: 'ms', decimals: 0, suits: isCulvert, take: storedRunStartMs },
  { name: 'up', ...throughput('up', 1) },
  { name: 'down', ...throughput('down', 1) },
  { name: 'up-8', ...throughput('up', 8) },
  { name: 'down-8', ...throughput('down', 8) },
  { name: 'up-cpu', ...cpuCost('up') },
  { name: 'down-cpu', ...cpuCost('down') },
  { name: 'round-trips', ...rate('round-trips', 1) },
  { name: 'latency-p99', unit: 'ms', decimals: 2, take: latencyBesideBulk },
  // The first seconds include compiling the code for a new connection.
  { name: 'connections-first', ...rate('connections', 1) },
  { name: 'connections-8', ...rate('connections', 8) },
  { name: 'connections', ...rate('connections', 1) },
  { name: 'connections-crowd', unit: '/s', decimals: 0, take: (turn) => amongOtherProcesses(turn, 'connections') },
  { name: 'udp', ...rate('udp', 1) },
  { name: 'dns-forwarded', ...rate('dns-forwarded', 1, DNS_PORT) },
  { name: 'dns-lookups', ...rate('dns-lookups', 1, DNS_PORT) },
  { name: 'dns-placeholders', suits: isCulvert, ...rate('dns-placeholders', 1, DNS_PORT) },
  { name: 'down-watched', unit: '×', decimals: 2, suits: isCulvert, take: (turn) => watchedShare(turn, 'down') },
  { name: 'stalled-page', unit: 'MiB', decimals: 1, suits: isCulvert, take: stalledPageGrowth },
  { name: 'held-memory', unit: 'MiB', decimals: 1, suits: isCulvert, take: heldMemory },
  { name: 'down-held', unit: '×', decimals: 2, suits: isCulvert, take: (turn) => whileHolding(turn, 'down') },
  { name: 'first-byte', unit: 'trips', decimals: 1, isDistant: true, take: tripsToFirstByte },
  { name: 'hidden-upload', unit: 's', decimals: 2, isDistant: true, take: hiddenUpload },
];
