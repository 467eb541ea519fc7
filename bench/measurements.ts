import { setTimeout as sleep } from 'node:timers/promises';
import type { Turn } from './turn.ts';

export interface Measurement {
  readonly name: string;
  readonly unit: string;
  readonly decimals: number;
  /** It has no meaning for the bare kernel. */
  readonly needsTunnel?: boolean;
  take(turn: Turn): number | Promise<number>;
}

const SETTLE_MS = 500;

async function idleMemory(turn: Turn): Promise<number> {
  await sleep(SETTLE_MS);
  return turn.residentBytes() / 2 ** 20;
}

function throughput(mode: string, streams: number): Omit<Measurement, 'name'> {
  return { unit: 'Gbit/s', decimals: 2, take: async (turn) => ((await turn.load(mode, streams)) * 8) / 1e9 };
}

function rate(mode: string, streams: number): Omit<Measurement, 'name'> {
  return { unit: '/s', decimals: 0, take: (turn) => turn.load(mode, streams) };
}

/** Taken in this order on one running tunnel, so those that want it unused come first. */
export const MEASUREMENTS: readonly Measurement[] = [
  { name: 'start-up', unit: 'ms', decimals: 0, needsTunnel: true, take: (turn) => turn.startUpMs },
  { name: 'idle-memory', unit: 'MiB', decimals: 1, needsTunnel: true, take: idleMemory },
  { name: 'up', ...throughput('up', 1) },
  { name: 'down', ...throughput('down', 1) },
  { name: 'up-8', ...throughput('up', 8) },
  { name: 'down-8', ...throughput('down', 8) },
  { name: 'round-trips', ...rate('round-trips', 1) },
  { name: 'connections', ...rate('connections', 1) },
  { name: 'connections-8', ...rate('connections', 8) },
];
