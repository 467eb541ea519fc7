// What the control socket tells about traffic. These shapes are part of the API.

import type { Transport } from '../address.ts';
import type { Health } from '../proxy/health.ts';
import type { ConnectionRecord, ConnectionStatus, NoticeLevel } from '../tunnel/events.ts';

export interface ConnectionView {
  readonly id: number;
  readonly transport: Transport;
  readonly app: string | null;
  readonly pid: number | null;
  /** The account's name, or its number if it has none. */
  readonly user: string | null;
  readonly host: string;
  readonly port: number;
  readonly status: ConnectionStatus;
  readonly rule: string;
  readonly action: ConnectionRecord['action'];
  /** The proxies as `host:port`, first to last. */
  readonly via: readonly string[];
  /** One for each of `via`. The first release has neither this nor `label`. */
  readonly viaLabels?: readonly (string | null)[];
  /** Of the proxy or PAC file that the rule names. */
  readonly label?: string | null;
  /** The way out in words. */
  readonly route: string;
  readonly error: string | null;
  /** Why a rule that may have been meant for the program has missed it. */
  readonly hint: string | null;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  readonly statusChangedAt: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

/** Since the start or the last reset. */
export interface Counters {
  readonly active: number;
  readonly failed: number;
  readonly total: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

/** The bytes of one second. A second with no sample had none. */
export interface TrafficSample {
  /** Seconds since the epoch. */
  readonly time: number;
  readonly sent: number;
  readonly received: number;
}

export interface Busiest {
  readonly name: string;
  readonly connections: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

/** What a rule, chain or proxy has done since the start or the last reset. */
export interface UsageView {
  /** See profile/usage-keys.ts. */
  readonly key: string;
  /** A rule or chain has all that it took, and a proxy those that opened through it. */
  readonly connections: number;
  /** These three are among `connections`, and are 0 for a proxy. */
  readonly failed: number;
  readonly blocked: number;
  /** They went direct without `handle-direct`, so their bytes and their ends are not known. */
  readonly unlisted: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** For a proxy that has been tried. */
  readonly health?: Health;
}

export interface OutputLine {
  readonly id: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly level: NoticeLevel;
  readonly text: string;
}

/** What has changed since the watcher's last frame. */
export interface Activity {
  /** Forget the connections, samples and lines of earlier frames: this one starts afresh. */
  readonly reset: boolean;
  /** New or changed. A long list is spread over several frames. */
  readonly connections: readonly ConnectionView[];
  /** Ids that have dropped out of the history. */
  readonly removed: readonly number[];
  /** Oldest first. One with the time of an earlier sample replaces it. */
  readonly traffic: readonly TrafficSample[];
  readonly output: readonly OutputLine[];
  /** Those that have changed. A long list is spread over several frames. The first release has none. */
  readonly usage?: readonly UsageView[];
  /** The top ten by bytes, whole each time. */
  readonly busiestApps: readonly Busiest[];
  readonly busiestHosts: readonly Busiest[];
}

/** How much is kept. */
export const HISTORY = { endedConnections: 1000, outputLines: 2000, trafficSeconds: 600 } as const;
