import { CulvertError, messageOf } from '../../errors.ts';
import { findCommand } from '../../os/commands.ts';
import { interfaceIndex } from '../../os/linux/interfaces.ts';
import type { CaptureOptions, HostNetwork } from '../host-network.ts';
import { LinuxGate, type GateParts } from './gate/gate.ts';
import { endCapturedFlows } from './gate/old-flows.ts';
import { watchHost } from './host-events.ts';
import { Keeper } from './keeper.ts';
import { followLinkDomains } from './link-domains.ts';
import { requireRightToSeePrograms } from '../../programs/linux/proc-rights.ts';
import { createResolverList } from './resolvers.ts';
import { captureRoutes, findLeftovers, releaseRoutes, repairRoutes, type RouteOptions } from './routes.ts';
import { attachStubs, flushStubs, linkServerIn } from './stub-resolver.ts';

const INHERITED = 'The kill switch of an earlier tunnel is still on. It stays on until this tunnel is stopped.';

const COST_OF_ROUTES =
  'Direct connections pass through Culvert and end with it, and sockets bound to an address or interface escape the rules.';

function findings(report: readonly string[], word: string): string[] {
  return report.filter((line) => line.startsWith(`${word} `)).map((line) => line.slice(word.length + 1));
}

const vpnMarksIn = (report: readonly string[]): number[] => findings(report, 'vpn').map(Number);

/** Returns the reader of the script's reports. It tells the user of them, and gives whether anything was repaired. */
function createReporter(warn: (text: string) => void): (report: string[]) => boolean {
  let knownRival: string | undefined;
  return (report) => {
    const found = (word: string): string[] => findings(report, word);
    const [rival] = found('outranked');
    if (rival && rival !== knownRival) {
      warn(`The routing rule with priority ${rival} takes traffic past the tunnel. Give it a priority above 4700.`);
    }
    knownRival = rival;
    const parts = found('repaired');
    if (parts.length > 0) warn(`The computer's network settings were changed. Restored: ${parts.join(', ')}.`);
    return parts.length + found('updated').length > 0;
  };
}

export function createLinuxNetwork(parts: GateParts): HostNetwork {
  const { kernel, diag } = parts;
  let killSwitchOn = false;
  let gate: LinuxGate | undefined;
  let linkServer: string | undefined;
  let lastResort = false;
  let keeper: Keeper | undefined;
  let unwatch: (() => void) | undefined;

  /** Gives what was set up, and the script's report. */
  async function setUp(options: RouteOptions): Promise<[RouteOptions, string[]]> {
    const report = await captureRoutes(options);
    const inherited = report.includes('inherited kill switch');
    killSwitchOn ||= options.killSwitch || inherited;
    return [{ ...options, killSwitch: killSwitchOn }, report];
  }

  async function setUpBest(options: CaptureOptions): Promise<[RouteOptions, string[]]> {
    const { device, byConnection, warn } = options;
    if (!byConnection) return setUp({ ...options, mode: 'routes' });
    let earlier: string[] | undefined;
    try {
      if (!findCommand('nft')) throw new Error('the "nft" command is missing');
      const [wanted, report] = await setUp({ ...options, mode: 'connections', lastResort });
      earlier = report;
      const exemptMarks = vpnMarksIn(report);
      gate = await LinuxGate.open(parts, { ...byConnection, device, withKillSwitch: killSwitchOn, exemptMarks });
      return [wanted, report];
    } catch (error) {
      const obstacle = `Capture by connection does not work here: ${messageOf(error).replace(/\.$/, '')}.`;
      const inherited = earlier?.includes('inherited kill switch');
      try {
        if (byConnection.isRequired) throw new CulvertError('NOT_SUPPORTED', `${obstacle} Run "culvert doctor".`);
        const [wanted, report] = await setUp({ ...options, mode: 'routes' });
        warn?.(`${obstacle} Routes are used instead. ${COST_OF_ROUTES} "culvert doctor" says what is needed.`);
        return [wanted, earlier ?? report];
      } catch (failure) {
        if (earlier) await releaseRoutes({ keepKillSwitch: inherited });
        throw failure;
      }
    }
  }

  async function capture(options: CaptureOptions): Promise<void> {
    requireRightToSeePrograms();
    const warn = (text: string): void => options.warn?.(text);
    const tell = createReporter(warn);
    killSwitchOn = false;
    lastResort = options.byConnection?.reach.unrouted === true;
    endCapturedFlows(kernel, diag);
    const [wanted, report] = await setUpBest(options);
    if (report.includes('inherited kill switch') && !options.killSwitch) warn(INHERITED);
    tell(report);

    keeper = new Keeper(async () => {
      const repairs = await repairRoutes({ ...wanted, lastResort });
      gate?.tables.exempt(vpnMarksIn(repairs));
      return tell(repairs);
    }, warn);
    try {
      unwatch = watchHost(kernel, killSwitchOn || gate !== undefined, () => keeper?.check());
      // For what changed before the watch began.
      keeper.check();
    } catch (error) {
      warn(`Changes to the routes cannot be watched (${messageOf(error)}). Restart Culvert after such a change.`);
    }
    linkServer = linkServerIn(options.placeholderRanges);
    await attachStubs(interfaceIndex(kernel.libc, options.device), linkServer).catch((error: unknown) =>
      warn(messageOf(error)),
    );
  }

  return {
    capture,
    async setReach(reach) {
      if (reach.unrouted !== lastResort) keeper?.check();
      lastResort = reach.unrouted;
      await gate?.setReach(reach);
    },
    async release(options) {
      unwatch?.();
      await keeper?.stop();
      const closing = gate;
      gate = undefined;
      await closing?.close();
      endCapturedFlows(kernel, diag);
      await releaseRoutes(options).finally(flushStubs);
    },
    leftovers: findLeftovers,
    assignedServer: followLinkDomains(),
    get gate() {
      return gate;
    },
    get killSwitchOn() {
      return killSwitchOn;
    },
    resolvers: createResolverList(
      '/',
      (address) => address === linkServer,
      (name) => interfaceIndex(kernel.libc, name),
    ),
  };
}
