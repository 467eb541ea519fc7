import { setTimeout as sleep } from 'node:timers/promises';
import type { Tunnel } from '../tunnel/tunnel.ts';

const CHECK_MS = 25;
/** How long a connection may send nothing before it is given up. A UDP flow never ends by itself. */
const PATIENCE_MS = { tcp: 60_000, udp: 500 };

/** Waits for the unfinished connections, so that what a program wrote just before its end is still delivered. */
export async function drained(tunnel: Tunnel): Promise<void> {
  let sent = -1;
  let progressAt = 0;
  for (;;) {
    // The wait comes first, for the packets that the device still holds.
    await sleep(CHECK_MS);
    const records = tunnel.unfinished();
    const total = records.reduce((sum, record) => sum + record.bytesSent, 0);
    if (total !== sent) [sent, progressAt] = [total, performance.now()];
    const idleMs = performance.now() - progressAt;
    if (records.every(({ status, transport }) => idleMs > PATIENCE_MS[status === 'open' ? transport : 'tcp'])) return;
  }
}
