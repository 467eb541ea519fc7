import { formatBytes } from '../../../monitor/text.ts';
import type { TrafficSample } from '../../../monitor/view.ts';

export interface Rates {
  readonly times: number[];
  readonly received: number[];
  readonly sent: number[];
}

/** A second's bytes are all known only once a frame from after its end has come. */
const SETTLE_SECONDS = 2;

/** Bytes a second, oldest first, with the idle seconds filled in. */
export function recentRates(traffic: readonly TrafficSample[], now: number, seconds: number): Rates {
  const last = Math.floor(now / 1000) - SETTLE_SECONDS;
  const byTime = new Map(traffic.map((sample) => [sample.time, sample]));
  const times = Array.from({ length: seconds }, (_, index) => last - seconds + 1 + index);
  return {
    times,
    received: times.map((time) => byTime.get(time)?.received ?? 0),
    sent: times.map((time) => byTime.get(time)?.sent ?? 0),
  };
}

export function formatRate(bytesPerSecond: number): string {
  return `${formatBytes(Math.round(bytesPerSecond))}/s`;
}
