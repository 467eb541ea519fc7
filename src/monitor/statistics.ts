import type { ConnectionRecord } from '../tunnel/events.ts';
import { Ring } from './ring.ts';
import { HISTORY, type Busiest, type Counters, type TrafficSample } from './view.ts';

const SHOWN = 10;
/** When a ranking has this many names, its quieter half is forgotten. */
const MAX_RANKED = 2000;

type Mutable<Shape> = { -readonly [Field in keyof Shape]: Shape[Field] };

class Ranking {
  private totals = new Map<string, Mutable<Busiest>>();

  of(name: string): Mutable<Busiest> {
    let total = this.totals.get(name);
    if (total) return total;
    if (this.totals.size === MAX_RANKED)
      this.totals = new Map(this.top(MAX_RANKED / 2).map((kept) => [kept.name, kept]));
    total = { name, connections: 0, bytesSent: 0, bytesReceived: 0 };
    this.totals.set(name, total);
    return total;
  }

  top(count: number): Busiest[] {
    const bytes = ({ bytesSent, bytesReceived }: Busiest): number => bytesSent + bytesReceived;
    return [...this.totals.values()]
      .sort((a, b) => bytes(b) - bytes(a) || b.connections - a.connections)
      .slice(0, count);
  }
}

/** Counters, rankings and the traffic of each second. */
export class Statistics {
  readonly traffic = new Ring<Mutable<TrafficSample>>(HISTORY.trafficSeconds);
  private totals = { active: 0, failed: 0, total: 0, bytesSent: 0, bytesReceived: 0 };
  private apps = new Ranking();
  private hosts = new Ranking();
  private sample: Mutable<TrafficSample> | undefined;

  get counters(): Counters {
    return { ...this.totals };
  }

  get busiest(): { busiestApps: Busiest[]; busiestHosts: Busiest[] } {
    return { busiestApps: this.apps.top(SHOWN), busiestHosts: this.hosts.top(SHOWN) };
  }

  began(connection: ConnectionRecord): void {
    this.totals.active++;
    this.totals.total++;
    for (const total of this.rankedFor(connection)) total.connections++;
  }

  ended({ status }: ConnectionRecord): void {
    this.totals.active--;
    if (status === 'failed') this.totals.failed++;
  }

  carried(connection: ConnectionRecord, sent: number, received: number): void {
    for (const total of [this.totals, ...this.rankedFor(connection)]) {
      total.bytesSent += sent;
      total.bytesReceived += received;
    }
    const time = Math.floor(Date.now() / 1000);
    if (this.sample?.time !== time) this.traffic.push((this.sample = { time, sent: 0, received: 0 }));
    this.sample.sent += sent;
    this.sample.received += received;
  }

  /** Open connections stay counted as active. */
  reset(): void {
    this.totals = { active: this.totals.active, failed: 0, total: 0, bytesSent: 0, bytesReceived: 0 };
    this.apps = new Ranking();
    this.hosts = new Ranking();
  }

  private rankedFor({ app, host }: ConnectionRecord): Mutable<Busiest>[] {
    return [this.apps.of(app ?? 'unidentified program'), this.hosts.of(host)];
  }
}
