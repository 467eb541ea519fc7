import { setTimeout as sleep } from 'node:timers/promises';
import { callTunnel, tunnelStatus } from '../../control/client.ts';
import { loadPlatform } from '../../daemon/platform/index.ts';
import { alreadyRunning, unlessFails } from '../../errors.ts';

const PATIENCE_MS = 30_000;
const POLL_MS = 50;

/** Waits for a tunnel that is on its way out. One that closes its socket mid-reply counts as still there. */
export async function untilTunnelHasLeft(): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    if ((await tunnelStatus().catch(() => undefined)) === null) return;
  }
  throw alreadyRunning();
}

/** Ends the owner's tunnel, unless it is the service's. It comes after the prompt, so that a refusal changes nothing. */
export async function makeWay({ keepKillSwitch }: { keepKillSwitch: boolean }): Promise<void> {
  const status = await tunnelStatus();
  if (!status || status.service) return;
  // Before the tunnel goes, so that turning the switch on lets nothing out.
  if (keepKillSwitch && !status.killSwitch) await (await loadPlatform()).network.raiseKillSwitch?.();
  // A hang-up leaves the switch standing, for the next tunnel to take over.
  if (keepKillSwitch) unlessFails(() => process.kill(status.pid!, 'SIGHUP'));
  else await callTunnel('POST', '/down');
  await untilTunnelHasLeft();
}
