import type { Transport } from '../address.ts';
import type { Health } from '../proxy/health.ts';

export type ConnectionStatus = 'connecting' | 'open' | 'closed' | 'failed' | 'canceled';

/** One TCP connection or UDP flow. The tunnel updates it in place, so a kept record stays current. */
export interface ConnectionRecord {
  readonly id: number;
  readonly transport: Transport;
  /** Null when the program could not be identified. */
  readonly app: string | null;
  readonly pid: number | null;
  readonly uid: number | null;
  /** The name if one is known, else the address. */
  host: string;
  readonly port: number;
  rule: string;
  action: 'direct' | 'block' | 'proxy' | 'chain';
  /** The proxies as `host:port`, first to last. */
  via: readonly string[];
  /** One for each of `via`. */
  viaLabels: readonly (string | null)[];
  /** Of the proxy or PAC file that the rule names. */
  readonly label: string | null;
  /** What it is counted under: its rule and its chain, and from when it opens, the proxies that carry it. */
  readonly routeKeys: readonly string[];
  proxyKeys: readonly string[];
  /** The way out in words, such as `proxy 192.0.2.2:1080 SOCKS5`, `chain Work` or `direct`. */
  route: string;
  status: ConnectionStatus;
  /** Why it failed, in words. */
  error: string | null;
  /** Why a rule that may have been meant for the program has missed it, and the remedy. */
  readonly hint: string | null;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  statusChangedAt: number;
  bytesSent: number;
  bytesReceived: number;
}

export type NoticeLevel = 'error' | 'normal' | 'verbose';

/** Sees the program's own bytes, which are valid during the call. */
export interface TrafficTap {
  sent(bytes: Uint8Array): void;
  received(bytes: Uint8Array): void;
  end(): void;
}

/** How the tunnel tells what it does. Text may hold anything that a program or a peer sent. */
export interface TunnelObserver {
  /** A connection is new, or its status has changed. */
  connectionChanged(connection: ConnectionRecord): void;
  notice(level: NoticeLevel, text: string): void;
  /** A rule has sent a connection direct, of which nothing more will be told. */
  wentUnlisted?(ruleKey: string): void;
  /** Null takes back what was told of the proxy. */
  healthChanged?(proxyKey: string, health: Health | null): void;
  /** Verbose notices that take work to word are made only while this holds. */
  wantsVerbose?(): boolean;
  /** Whether anyone would see a question about a loop. Without that, the loop is cut at once. */
  hasAudience?(): boolean;
  /** While it holds, direct connections go through the stack, so that they can be tapped. */
  wantsDumps?(): boolean;
  /** Asked once, as a connection opens. */
  tap?(connection: ConnectionRecord): TrafficTap | null;
}
