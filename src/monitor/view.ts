// What the control socket tells about traffic. These shapes are part of the API.

import type { Transport } from '../address.ts';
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
  /** The top ten by bytes, whole each time. */
  readonly busiestApps: readonly Busiest[];
  readonly busiestHosts: readonly Busiest[];
}

/** How much is kept. */
export const HISTORY = { endedConnections: 1000, outputLines: 2000, trafficSeconds: 600 } as const;
