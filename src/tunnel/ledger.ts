import { formatHostPort, type Transport } from '../address.ts';
import { messageOf } from '../errors.ts';
import type { IoVector } from '../os/io.ts';
import type { Proxy, Route } from '../profile/model.ts';
import { hasScript } from '../profile/scripts.ts';
import { chainKey } from '../profile/usage-keys.ts';
import { isUntouched } from '../router/routes.ts';
import { keysOf, viaThese, wordsFor } from './route-words.ts';
import type { Verdict } from './verdict.ts';
import type { ConnectionRecord, ConnectionStatus, TrafficTap, TunnelObserver } from './events.ts';

/** For the whole process, since a service starts one tunnel after another. */
const MAX_HINTS = 1024;
const NO_KEYS: readonly string[] = [];

let lastId = 0;

function routeKeysOf({ ruleKey, route }: Verdict): string[] {
  return [ruleKey, route.kind === 'chain' ? chainKey(route.chain) : null].filter((key) => key !== null);
}

/** Keeps the record of each connection and flow, and tells the observer. */
export class Ledger {
  private readonly toldHints = new Set<string>();
  private readonly observer: TunnelObserver;
  private readonly entries = new Map<number, Entry>();

  constructor(observer: TunnelObserver) {
    this.observer = observer;
  }

  /** `cancel` closes the connection at the user's wish. */
  begin(transport: Transport, verdict: Verdict, cancel: () => void): Entry {
    const { owner, name, host, port, rule, route, handleDirect } = verdict;
    const now = Date.now();
    const words = wordsFor(route);
    const record: ConnectionRecord = {
      id: ++lastId,
      transport,
      app: owner.program?.name ?? null,
      pid: owner.program?.pid ?? null,
      uid: owner.uid,
      host: name ?? host,
      port,
      rule,
      action: route.kind,
      via: words.via,
      viaLabels: words.viaLabels,
      label: words.label,
      routeKeys: routeKeysOf(verdict),
      proxyKeys: NO_KEYS,
      route: words.route,
      status: 'connecting',
      error: null,
      hint: verdict.hint,
      startedAt: now,
      statusChangedAt: now,
      bytesSent: 0,
      bytesReceived: 0,
    };
    const isShown = handleDirect || !isUntouched(route);
    const entry = new Entry(record, route, isShown ? this.observer : null, this.entries, cancel);
    this.tellHint(verdict);
    if (isShown) entry.announce();
    else this.mention(verdict);
    return entry;
  }

  /** All that is told of a direct connection which is not shown. */
  mention(verdict: Verdict): void {
    const { owner, name, host, port, rule, ruleKey } = verdict;
    if (ruleKey !== null) this.observer.wentUnlisted?.(ruleKey);
    this.tellHint(verdict);
    if (!this.observer.wantsVerbose?.()) return;
    const target = formatHostPort(name ?? host, port);
    this.observer.notice(
      'verbose',
      `${owner.program?.name ?? 'unidentified program'} ${target} goes direct, rule ${rule}`,
    );
  }

  unfinished(): ConnectionRecord[] {
    return [...this.entries.values()].map(({ record }) => record);
  }

  cancel(id: number): boolean {
    const entry = this.entries.get(id);
    entry?.cancel();
    return entry !== undefined;
  }

  /** Once for each program and cause. */
  private tellHint({ hint, owner }: Verdict): void {
    if (hint === null || this.toldHints.size >= MAX_HINTS) return;
    const text = `${owner.program?.name} passes a rule by: ${hint}`;
    if (!this.toldHints.has(text)) this.observer.notice('normal', text);
    this.toldHints.add(text);
  }
}

type Bytes = IoVector | Uint8Array;

function* firstBytes(bytes: Bytes, length: number): Generator<Uint8Array> {
  for (const slice of bytes instanceof Uint8Array ? [bytes] : bytes.slices()) {
    if (length <= 0) return;
    yield slice.subarray(0, length);
    length -= slice.length;
  }
}

/** One connection's place in the ledger, until it ends. */
export class Entry {
  readonly record: ConnectionRecord;
  readonly cancel: () => void;
  private readonly route: Route;
  /** Null for a connection that is not shown. */
  private readonly observer: TunnelObserver | null;
  private readonly entries: Map<number, Entry>;
  private tap: TrafficTap | null = null;

  constructor(
    record: ConnectionRecord,
    route: Route,
    observer: TunnelObserver | null,
    entries: Map<number, Entry>,
    cancel: () => void,
  ) {
    this.record = record;
    this.route = route;
    this.observer = observer;
    this.entries = entries.set(record.id, this);
    this.cancel = cancel;
  }

  announce(): void {
    this.tell((observer) => observer.connectionChanged(this.record));
  }

  /** Of a chain's or a script's alternatives, only one is used. What a script has named is counted under the script. */
  takes(proxies: readonly Proxy[]): void {
    const { record, route } = this;
    if (route.kind === 'chain' || hasScript(route)) Object.assign(record, viaThese(proxies));
    record.proxyKeys = wordsFor(route).proxyKeys ?? keysOf(proxies);
  }

  /** There is nothing to tap where the kernel carries the bytes. */
  open({ isTapped = true } = {}): void {
    this.setStatus('open', null);
    if (isTapped) this.tell((observer) => (this.tap = observer.tap?.(this.record) ?? null));
  }

  countSent(bytes: Bytes, length: number): void {
    this.record.bytesSent += length;
    if (this.tap) for (const part of firstBytes(bytes, length)) this.tap.sent(part);
  }

  countReceived(bytes: Bytes, length: number): void {
    this.record.bytesReceived += length;
    if (this.tap) for (const part of firstBytes(bytes, length)) this.tap.received(part);
  }

  end(status: ConnectionStatus, error: string | null = null): void {
    this.entries.delete(this.record.id);
    this.tell(() => this.tap?.end());
    this.tap = null;
    this.setStatus(status, error);
  }

  private setStatus(status: ConnectionStatus, error: string | null): void {
    this.record.status = status;
    this.record.error = error;
    this.record.statusChangedAt = Date.now();
    this.announce();
  }

  /** Timers and promises lead here, where a fault in a log or dump would otherwise stop the whole tunnel. */
  private tell(news: (observer: TunnelObserver) => void): void {
    if (!this.observer) return;
    try {
      news(this.observer);
    } catch (error) {
      this.observer.notice('error', `Connection ${this.record.id} could not be recorded: ${messageOf(error)}`);
    }
  }
}
