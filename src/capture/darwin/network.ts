import type { Endpoint } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import type { CaptureOptions, HostNetwork, Leftovers } from '../host-network.ts';
import type { Commands } from '../../os/darwin/commands.ts';
import { flushCaches, resolverAddressIn, ResolverEntry } from './resolver-entry.ts';
import { ResolverList } from './resolvers.ts';
import type { RouteTable } from './route-table.ts';

const SCRIPT = 'scripts/route-setup.sh';

export class DarwinNetwork implements HostNetwork {
  private readonly commands: Commands;
  private readonly routes: RouteTable;
  private readonly upstreams: ResolverList;
  private entry: ResolverEntry | null = null;
  /** The script's arguments that name what this process has captured. */
  private captured: string[] = [];

  constructor(commands: Commands, routes: RouteTable) {
    this.commands = commands;
    this.routes = routes;
    this.upstreams = new ResolverList(commands, () => routes.networkStamp());
  }

  async capture({
    device,
    mtu,
    placeholderRanges,
    killSwitch,
    byConnection,
    warn = () => {},
  }: CaptureOptions): Promise<void> {
    if (byConnection?.isRequired) {
      throw new CulvertError('NOT_SUPPORTED', 'Capture by connection needs Linux. Start Culvert without --capture.');
    }
    if (killSwitch) {
      throw new CulvertError('NOT_SUPPORTED', 'The kill switch needs Linux. Start Culvert without --kill-switch.');
    }
    this.captured = ['--device', device, ...placeholderRanges.flatMap((range) => ['--placeholders', range])];
    try {
      await this.runScript(['up', '--mtu', String(mtu), ...this.captured]);
      this.entry = new ResolverEntry(this.commands, resolverAddressIn(placeholderRanges), warn);
      await this.entry.add();
    } catch (error) {
      // Closing the device removes whatever this fails to.
      await this.release().catch(() => {});
      throw error;
    }
    await flushCaches(this.commands);
  }

  async release(): Promise<void> {
    await this.entry?.remove();
    this.entry = null;
    const down = ['down', ...this.captured];
    // A repeat of a signal, as npm and sudo send, kills the script if it comes just as the script is forked.
    await this.runScript(down)
      .catch(() => this.runScript(down))
      .finally(() => flushCaches(this.commands));
  }

  /** The routes vanish with the device, so only a running tunnel has any. */
  async leftovers(): Promise<Leftovers> {
    const running = this.routes.hasTunnel();
    return { routes: running, killSwitch: false, deviceInUse: running };
  }

  resolvers(): Endpoint[] {
    return this.upstreams.current().filter(({ address }) => address !== this.entry?.address);
  }

  private async runScript(args: string[]): Promise<void> {
    const { succeeded, complaint } = await this.commands.run('bash', [packageFile(SCRIPT), ...args]);
    if (succeeded) return;
    throw new CulvertError('HOST_SETUP_FAILED', complaint || `${SCRIPT} ${args[0]} did not finish. Try again.`);
  }
}
