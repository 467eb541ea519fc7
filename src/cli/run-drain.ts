import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectionRecord } from '../tunnel/events.ts';

const CHECK_MS = 25;
/** How long a connection may send nothing before it is given up. A UDP flow never ends by itself. */
const PATIENCE_MS = { tcp: 60_000, udp: 500 };

/** Knows the unfinished connections, so that what a program wrote just before its end is still delivered. */
export class Drain {
  private readonly unfinished = new Set<ConnectionRecord>();

  note(record: ConnectionRecord): void {
    if (record.status === 'connecting' || record.status === 'open') this.unfinished.add(record);
    else this.unfinished.delete(record);
  }

  async finished(): Promise<void> {
    let sent = -1;
    let progressAt = 0;
    for (;;) {
      // The wait comes first, for the packets that the device still holds.
      await sleep(CHECK_MS);
      const records = [...this.unfinished];
      const total = records.reduce((sum, record) => sum + record.bytesSent, 0);
      if (total !== sent) [sent, progressAt] = [total, performance.now()];
      const idleMs = performance.now() - progressAt;
      if (records.every(({ status, transport }) => idleMs > PATIENCE_MS[status === 'open' ? transport : 'tcp'])) return;
    }
  }
}
