import { DNS_PORT, type Endpoint } from '../../address.ts';
import { CulvertError, messageOf, unlessFails } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import type { SystemResolver } from '../../system-resolver.ts';
import type { Warnings } from '../../warnings.ts';
import {
  INHERITED_SWITCH,
  leftoversIn,
  type CaptureOptions,
  type HostNetwork,
  type Leftovers,
} from '../host-network.ts';
import type { Commands } from '../../os/darwin/commands.ts';
import type { KillSwitch } from './kill-switch.ts';
import { flushCaches } from './dns-watcher.ts';
import { findNearby } from './nearby.ts';
import { resolverAddressIn } from './resolver-entry.ts';
import { ResolverList } from './resolvers.ts';
import type { RouteTable } from './route-table.ts';
import { SystemDns } from './system-dns.ts';

const SCRIPT = 'scripts/route-setup.sh';
/** iCloud Private Relay stays off on a network where these do not exist. */
const PRIVATE_RELAY = new Set(['mask.icloud.com', 'mask-h2.icloud.com']);

export class DarwinNetwork implements HostNetwork {
  killSwitchWanted = false;
  readonly systemResolver: SystemResolver = {
    serversFor: (name) => (this.killSwitch.confinesThisProcess() ? null : this.upstreams.serversFor(name)),
    findNearby,
    deniedNames: PRIVATE_RELAY,
  };
  readonly stamp = (): string => unlessFails(() => this.routes.networkStamp()) ?? '';
  private readonly commands: Commands;
  private readonly killSwitch: KillSwitch;
  private readonly routes: RouteTable;
  private readonly upstreams: ResolverList;
  private readonly dns: SystemDns;
  /** The script's arguments that name what this process has captured. */
  private captured: string[] = [];
  private warnings: Warnings | undefined;
  private isSwitchBroken = false;

  constructor(commands: Commands, routes: RouteTable, killSwitch: KillSwitch) {
    this.killSwitch = killSwitch;
    this.commands = commands;
    this.routes = routes;
    this.upstreams = new ResolverList(commands, () => routes.networkStamp());
    this.dns = new SystemDns(commands, this.upstreams);
  }

  async capture({
    device,
    mtu,
    placeholderRanges,
    killSwitch,
    byConnection,
    warn = () => {},
    warnings,
  }: CaptureOptions): Promise<void> {
    if (byConnection?.isRequired) {
      throw new CulvertError('NOT_SUPPORTED', 'Capture by connection needs Linux. Start Culvert without --capture.');
    }
    this.captured = ['--device', device, ...placeholderRanges.flatMap((range) => ['--placeholders', range])];
    this.warnings = warnings;
    let inherited = this.killSwitch.wasRaised();
    try {
      await this.dns.prepare(placeholderRanges, warn);
      const switches = killSwitch ? ['--kill-switch'] : [];
      const report = await this.runScript(['up', '--mtu', String(mtu), ...this.captured, ...switches]);
      inherited = report.includes('inherited kill switch');
      this.killSwitchWanted = killSwitch || inherited;
      this.isSwitchBroken = false;
      if (inherited && !killSwitch) warn(INHERITED_SWITCH);
      await this.dns.attach();
    } catch (error) {
      // Closing the device removes whatever this fails to.
      await this.release({ keepKillSwitch: inherited }).catch(() => {});
      throw error;
    }
    if (this.killSwitchWanted) this.killSwitch.watch(() => this.repairSwitch(warn));
    await flushCaches(this.commands);
  }

  async raiseKillSwitch(): Promise<void> {
    await this.runScript(['hold', '--kill-switch']);
  }

  async release({ keepKillSwitch = false } = {}): Promise<void> {
    await this.killSwitch.stopWatching();
    this.warnings?.clear('repair-failed');
    await this.dns.detach();
    const down = ['down', ...this.captured, ...(keepKillSwitch ? ['--keep-kill-switch'] : [])];
    // A repeat of a signal, as npm and sudo send, kills the script if it comes just as the script is forked.
    await this.runScript(down)
      .catch(() => this.runScript(down))
      .finally(() => flushCaches(this.commands));
  }

  /** The routes vanish with the device, so only a running tunnel has any. */
  async leftovers(): Promise<Leftovers> {
    if (this.killSwitch.mayAskPf()) return leftoversIn(await this.runScript(['status']));
    const running = this.routes.hasTunnel();
    return { routes: running, killSwitch: this.killSwitch.wasRaised(), deviceInUse: running };
  }

  isKillSwitchOn(): boolean {
    return !this.isSwitchBroken && this.killSwitch.wasRaised();
  }

  resolvers(): Endpoint[] {
    const ranges = this.killSwitch.confinesThisProcess() ? this.killSwitch.placeholderRanges() : [];
    if (ranges.length > 0) return [{ address: resolverAddressIn(ranges), port: DNS_PORT }];
    return this.upstreams.current();
  }

  private async repairSwitch(warn: (text: string) => void): Promise<void> {
    try {
      const report = await this.runScript(['repair', ...this.captured, '--kill-switch']);
      this.isSwitchBroken = false;
      this.warnings?.clear('repair-failed');
      if (report.includes('repaired kill switch'))
        warn("The computer's network settings were changed. Restored: kill switch.");
    } catch (error) {
      this.isSwitchBroken = true;
      this.warnings?.raise('repair-failed', messageOf(error));
    }
  }

  /** Gives the lines of its report. */
  private async runScript(args: string[]): Promise<string[]> {
    const { succeeded, output, complaint } = await this.commands.run('bash', [packageFile(SCRIPT), ...args]);
    if (succeeded) return output.split('\n');
    throw new CulvertError('HOST_SETUP_FAILED', complaint || `${SCRIPT} ${args[0]} did not finish. Try again.`);
  }
}
