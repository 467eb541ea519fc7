import { existsSync } from 'node:fs';
import type { Leftovers } from '../capture/host-network.ts';
import { tunnelStatus } from '../control/client.ts';
import type { Status } from '../control/status.ts';
import { messageOf } from '../errors.ts';
import { warningOf } from '../warnings.ts';

const SHORT_PATIENCE_MS = 10_000;

const STOPPED: Status = {
  running: false,
  state: 'stopped',
  service: false,
  pid: null,
  profile: null,
  profilePath: null,
  dnsMode: null,
  killSwitch: false,
  capture: null,
  uptimeSeconds: 0,
  active: 0,
  failed: 0,
  total: 0,
  bytesSent: 0,
  bytesReceived: 0,
  warnings: [],
};

/** Where the host cannot be asked, no tunnel can have run either, and `doctor` says why. */
async function findLeftovers(): Promise<Leftovers> {
  try {
    const { network } = await (await import('./platform/index.ts')).sharedPlatform();
    return await network.leftovers();
  } catch {
    return { routes: false, killSwitch: false, deviceInUse: false };
  }
}

/** Null unless a service is installed, and ends again and again. */
export async function findFailingService(): Promise<{ stopCommand: string; wantsKillSwitch: boolean } | null> {
  const manager = (await import('../service/index.ts')).thisComputersManager();
  if (!existsSync(manager.file) || !manager.state().isFailing) return null;
  const { readInstalled } = await import('../service/installation.ts');
  return { stopCommand: manager.stopCommand, wantsKillSwitch: readInstalled(manager)?.spec.killSwitch === true };
}

/** The tunnel's own status, or without one, what holds on the host all the same. */
export async function statusInForce(patienceMs?: number): Promise<Status> {
  const status = await tunnelStatus(patienceMs);
  // A service of the first release has no warnings.
  if (status) return { ...status, warnings: status.warnings ?? [] };
  const [{ killSwitch, deviceInUse }, failing] = await Promise.all([findLeftovers(), findFailingService()]);
  const warnings = [
    ...(deviceInUse ? [warningOf('other-tunnel')] : killSwitch ? [warningOf('kill-switch-alone')] : []),
    ...(failing ? [warningOf('service-failing', failing.stopCommand)] : []),
    ...(failing?.wantsKillSwitch && !killSwitch ? [warningOf('kill-switch-missing')] : []),
  ];
  return { ...STOPPED, killSwitch, warnings };
}

/** For a report that must come even if the tunnel is stuck. */
export async function switchAndWarnings(): Promise<Pick<Status, 'killSwitch' | 'warnings'>> {
  try {
    return await statusInForce(SHORT_PATIENCE_MS);
  } catch (error) {
    const { killSwitch } = await findLeftovers();
    return { killSwitch, warnings: [warningOf('tunnel-silent', messageOf(error))] };
  }
}
