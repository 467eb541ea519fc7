import type { Frame } from '../../../control/frame.ts';
import {
  HISTORY,
  type Busiest,
  type ConnectionView,
  type OutputLine,
  type TrafficSample,
  type UsageView,
} from '../../../monitor/view.ts';
import type { Warning } from '../../../warnings.ts';
import { ApiError, get, linesOf, request } from '../api.ts';
import { Store } from '../store.ts';

const RETRY_MS = 1000;
/** Without a tunnel, a look at the host takes a few processes. */
const RETRIES_PER_LOOK = 3;

/** The tunnel's own state, or `gone` without the page's server, or `refused` without its token. */
export type LinkState = Frame['status']['state'] | 'connecting' | 'gone' | 'refused';

export interface Live {
  readonly state: LinkState;
  /** Null while no frames come. */
  readonly status: Frame['status'] | null;
  readonly warnings: readonly Warning[];
  readonly loop: Frame['loop'];
  /** When the last frame came, in milliseconds since the epoch. */
  readonly now: number;
  readonly connections: ReadonlyMap<number, ConnectionView>;
  readonly traffic: readonly TrafficSample[];
  readonly output: readonly OutputLine[];
  /** By key. It is the same map for as long as nothing in it changes. Null from a service of the first release. */
  readonly usage: ReadonlyMap<string, UsageView> | null;
  readonly busiestApps: readonly Busiest[];
  readonly busiestHosts: readonly Busiest[];
}

const NO_HISTORY = { connections: new Map<number, ConnectionView>(), traffic: [], output: [], usage: null };

export const live = new Store<Live>({
  ...NO_HISTORY,
  state: 'connecting',
  status: null,
  warnings: [],
  loop: null,
  now: Date.now(),
  busiestApps: [],
  busiestHosts: [],
});

export function isActive({ status }: ConnectionView): boolean {
  return status === 'connecting' || status === 'open';
}

function withUsage(kept: Live['usage'], changed: Frame['usage']): Live['usage'] {
  if (!changed) return null;
  if (kept && changed.length === 0) return kept;
  const usage = new Map(kept);
  for (const each of changed) usage.set(each.key, each);
  return usage;
}

export function withFrame(previous: Live, frame: Frame, now: number): Live {
  const kept = frame.reset ? NO_HISTORY : previous;
  const connections = new Map(kept.connections);
  for (const connection of frame.connections) connections.set(connection.id, connection);
  for (const id of frame.removed) connections.delete(id);
  const samples = new Map([...kept.traffic, ...frame.traffic].map((sample) => [sample.time, sample]));
  const traffic = [...samples.values()].slice(-HISTORY.trafficSeconds);
  const output = [...kept.output, ...frame.output].slice(-HISTORY.outputLines);
  const usage = withUsage(kept.usage, frame.usage);
  const { status, loop, busiestApps, busiestHosts } = frame;
  // A service of the first release has none.
  const { state, warnings = [] } = status;
  return { state, status, warnings, loop, now, connections, traffic, output, usage, busiestApps, busiestHosts };
}

async function readFrames(): Promise<void> {
  const frames = linesOf<Frame>(await request('/api/tunnel/events'));
  for await (const frame of frames) live.set(withFrame(live.value, frame, Date.now()));
}

function stateAfter(error: unknown): LinkState {
  if (!(error instanceof ApiError)) return 'stopped';
  if (error.code === 'UNREACHABLE') return 'gone';
  return error.status === 401 ? 'refused' : 'stopped';
}

async function lookAtHost(): Promise<void> {
  live.update({ warnings: (await get<Frame['status']>('/api/status')).warnings });
}

/** Keeps `live` current for as long as the page is open. The output of a stopped tunnel stays, as it may say why. */
export async function followTunnel(): Promise<void> {
  for (let retries = 0; ; retries++) {
    const state = await readFrames().then((): LinkState => 'stopped', stateAfter);
    if (state !== live.value.state) {
      live.update({ state, status: null, warnings: [], loop: null, connections: new Map() });
      retries = 0;
    }
    if (state === 'stopped' && retries % RETRIES_PER_LOOK === 0) await lookAtHost().catch(() => {});
    if (state === 'refused') return;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
