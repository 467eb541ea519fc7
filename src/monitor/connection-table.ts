import type { ConnectionRecord } from '../tunnel/events.ts';
import { Ring } from './ring.ts';
import { Statistics } from './statistics.ts';
import { Usage } from './usage.ts';
import { HISTORY } from './view.ts';

/** The packet path only adds to each record's own counts. They are gathered this often, while a connection is open. */
const GATHER_MS = 500;
/** A watcher that has missed more removals than this starts afresh. */
const REMEMBERED_REMOVALS = 16_384;

export interface Row {
  readonly record: ConnectionRecord;
  /** Rises with each change of any row. */
  version: number;
  countedSent: number;
  countedReceived: number;
}

/** The open connections and the last ones to end. */
export class ConnectionTable {
  readonly statistics = new Statistics();
  readonly usage = new Usage();
  readonly removals = new Ring<number>(REMEMBERED_REMOVALS);
  private readonly open = new Map<number, Row>();
  private readonly ended = new Ring<Row>(HISTORY.endedConnections);
  private version = 0;
  private gatherer: NodeJS.Timeout | null = null;

  connectionChanged(record: ConnectionRecord): void {
    const row = this.open.get(record.id) ?? this.add(record);
    row.version = ++this.version;
    if (record.status === 'open') this.usage.opened(record);
    if (record.status === 'connecting' || record.status === 'open') return;
    this.count(row);
    this.statistics.ended(record);
    this.usage.ended(record);
    this.open.delete(record.id);
    const dropped = this.ended.push(row);
    if (dropped) this.removals.push(dropped.record.id);
  }

  /** Brings the statistics and versions up to date with the open connections' byte counts. */
  gather(): void {
    for (const row of this.open.values()) this.count(row);
    if (this.open.size > 0 || !this.gatherer) return;
    clearInterval(this.gatherer);
    this.gatherer = null;
  }

  rows(): Row[] {
    return [...this.ended.from(0), ...this.open.values()];
  }

  private add(record: ConnectionRecord): Row {
    const row = { record, version: 0, countedSent: 0, countedReceived: 0 };
    this.open.set(record.id, row);
    this.statistics.began(record);
    this.usage.began(record);
    this.gatherer ??= setInterval(() => this.gather(), GATHER_MS).unref();
    return row;
  }

  private count(row: Row): void {
    const { record } = row;
    if (record.bytesSent === row.countedSent && record.bytesReceived === row.countedReceived) return;
    const [sent, received] = [record.bytesSent - row.countedSent, record.bytesReceived - row.countedReceived];
    this.statistics.carried(record, sent, received);
    this.usage.carried(record, sent, received);
    row.countedSent = record.bytesSent;
    row.countedReceived = record.bytesReceived;
    row.version = ++this.version;
  }
}
