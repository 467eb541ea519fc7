import type { Transport } from '../address.ts';
import { describeRoute, proxyAddress } from '../profile/describe.ts';
import type { Verdict } from './decider.ts';
import type { ConnectionRecord, ConnectionStatus, TunnelObserver } from './events.ts';

/** Keeps the record of each connection, and tells the observer. */
export class Ledger {
  private readonly observer: TunnelObserver;
  private lastId = 0;

  constructor(observer: TunnelObserver) {
    this.observer = observer;
  }

  begin(transport: Transport, { owner, name, host, port, rule, route }: Verdict): ConnectionRecord {
    const now = Date.now();
    const record: ConnectionRecord = {
      id: ++this.lastId,
      transport,
      app: owner.program?.name ?? null,
      pid: owner.program?.pid ?? null,
      uid: owner.uid,
      host: name ?? host,
      port,
      rule,
      action: route.kind,
      via: route.hops.map(proxyAddress),
      route: describeRoute(route),
      status: 'connecting',
      error: null,
      startedAt: now,
      statusChangedAt: now,
      bytesSent: 0,
      bytesReceived: 0,
    };
    this.observer.connectionChanged(record);
    return record;
  }

  update(record: ConnectionRecord, status: ConnectionStatus, error: string | null = null): void {
    record.status = status;
    record.error = error;
    record.statusChangedAt = Date.now();
    this.observer.connectionChanged(record);
  }
}
