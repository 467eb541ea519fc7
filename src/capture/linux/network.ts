import { CulvertError, messageOf } from '../../errors.ts';
import { findCommand } from '../../os/commands.ts';
import { interfaceIndex } from '../../os/interface-index.ts';
import { requireRightToSeePrograms } from '../../programs/linux/proc-rights.ts';
import { Warnings } from '../../warnings.ts';
import { INHERITED_SWITCH, type CaptureOptions, type HostNetwork } from '../host-network.ts';
import { LinuxGate, type GateParts } from './gate/gate.ts';
import { endCapturedFlows } from './gate/old-flows.ts';
import { Tracker } from './gate/tracker.ts';
import { reversed } from './gate/translations.ts';
import { probeKillSwitch } from './kill-switch.ts';
import { followLinkDomains } from './link-domains.ts';
import { followNetworkManager } from './network-managers.ts';
import { createResolverList } from './resolvers.ts';
import {
  captureRoutes,
  findLeftovers,
  raiseKillSwitch,
  releaseRoutes,
  vpnMarksIn,
  type RouteOptions,
} from './routes.ts';
import { createLinuxSockets } from './sockets.ts';
import { attachStubs, flushStubs, linkServerIn } from './stub-resolver.ts';
import { Upkeep } from './upkeep.ts';

export function createLinuxNetwork(parts: GateParts): HostNetwork {
  const { kernel, diag } = parts;
  const sockets = createLinuxSockets(kernel);
  let killSwitchWanted = false;
  let gate: LinuxGate | undefined;
  let tracker: Tracker | undefined;
  let linkServer: string | undefined;
  let upkeep: Upkeep | undefined;
  let warnings = new Warnings(() => {});

  /** Gives what was set up, and the script's report. */
  async function setUp(options: RouteOptions): Promise<[RouteOptions, string[]]> {
    const report = await captureRoutes(options);
    const inherited = report.includes('inherited kill switch');
    killSwitchWanted ||= options.killSwitch || inherited;
    return [{ ...options, killSwitch: killSwitchWanted }, report];
  }

  async function setUpBest(options: CaptureOptions): Promise<[RouteOptions, string[]]> {
    const { device, byConnection } = options;
    if (!byConnection) return setUp({ ...options, mode: 'routes' });
    let earlier: string[] | undefined;
    try {
      if (!findCommand('nft')) throw new Error('the "nft" command is missing');
      const [wanted, report] = await setUp({
        ...options,
        mode: 'connections',
        lastResort: byConnection.reach.unrouted,
      });
      earlier = report;
      const exemptMarks = vpnMarksIn(report);
      gate = await LinuxGate.open(parts, { ...byConnection, device, withKillSwitch: killSwitchWanted, exemptMarks });
      return [wanted, report];
    } catch (error) {
      const obstacle = `Capture by connection does not work here: ${messageOf(error).replace(/\.$/, '')}.`;
      const inherited = earlier?.includes('inherited kill switch');
      try {
        if (byConnection.isRequired) throw new CulvertError('NOT_SUPPORTED', `${obstacle} Run "culvert doctor".`);
        const [wanted, report] = await setUp({ ...options, mode: 'routes' });
        warnings.raise('capture-by-routes', obstacle);
        return [wanted, earlier ?? report];
      } catch (failure) {
        if (earlier) await releaseRoutes({ keepKillSwitch: inherited });
        throw failure;
      }
    }
  }

  async function capture(options: CaptureOptions): Promise<void> {
    requireRightToSeePrograms();
    warnings = options.warnings ?? new Warnings((text) => options.warn?.(text));
    killSwitchWanted = false;
    endCapturedFlows(kernel, diag);
    // Before the device comes up, when NetworkManager would adopt it. The upkeep tries again, and reports a failure.
    const keepUnmanaged = followNetworkManager(options.device);
    await keepUnmanaged().catch(() => {});
    const [wanted, report] = await setUpBest(options);
    if (report.includes('inherited kill switch') && !options.killSwitch) options.warn?.(INHERITED_SWITCH);
    upkeep = new Upkeep(kernel, { ...wanted, warnings, keepUnmanaged }, gate);
    linkServer = linkServerIn(options.placeholderRanges);
    await Promise.all([
      upkeep.start(report),
      attachStubs(interfaceIndex(kernel.libc, options.device), linkServer).catch((error: unknown) =>
        warnings.raise('resolver-outside', messageOf(error)),
      ),
    ]);
  }

  return {
    capture,
    async setReach(reach) {
      upkeep?.setLastResort(reach.unrouted);
      await gate?.setReach(reach);
    },
    async release(options) {
      await upkeep?.stop();
      warnings.clear('capture-by-routes', 'resolver-outside');
      tracker?.close();
      tracker = undefined;
      const closing = gate;
      gate = undefined;
      await closing?.close();
      endCapturedFlows(kernel, diag);
      await releaseRoutes(options).finally(flushStubs);
    },
    isMasqueraded(ends) {
      try {
        const original = (tracker ??= new Tracker(kernel)).find(reversed(ends))?.ends;
        return !!original && ![ends.source.address, ends.destination.address].includes(original.source.address);
      } catch {
        return false; // A kernel without the tracker has no NAT.
      }
    },
    raiseKillSwitch,
    leftovers: findLeftovers,
    assignedServer: followLinkDomains(),
    get gate() {
      return gate;
    },
    get killSwitchWanted() {
      return killSwitchWanted;
    },
    isKillSwitchOn: () => probeKillSwitch(sockets) ?? (killSwitchWanted && upkeep?.isAtWork === true),
    resolvers: createResolverList(
      '/',
      (address) => address === linkServer,
      (name) => interfaceIndex(kernel.libc, name),
    ),
  };
}
