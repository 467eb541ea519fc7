import { messageOf } from '../../errors.ts';
import type { Kernel } from '../../os/kernel.ts';
import type { WarningCode, Warnings } from '../../warnings.ts';
import type { LinuxGate } from './gate/gate.ts';
import { watchHost } from './host-events.ts';
import { Keeper } from './keeper.ts';
import { HolderWatch } from './kill-switch.ts';
import { networkdRemovesRules } from './network-managers.ts';
import { findings, repairRoutes, vpnMarksIn, type RouteOptions } from './routes.ts';

const OWN_WARNINGS: WarningCode[] = [
  'outranked',
  'kill-switch-unheld',
  'networkd-removes-rules',
  'device-managed',
  'host-unwatched',
  'repair-failed',
  'repairs-undone',
];

type UpkeepOptions = RouteOptions & { readonly warnings: Warnings; readonly keepUnmanaged: () => Promise<void> };

/** Keeps a capture in force while the host changes, and says where it cannot. */
export class Upkeep {
  isAtWork = true;
  private readonly kernel: Kernel;
  private readonly gate: LinuxGate | undefined;
  private readonly keeper: Keeper;
  private readonly holder: HolderWatch;
  private options: UpkeepOptions;
  private telling: Promise<void> | undefined;
  private unwatch: (() => void) | undefined;

  constructor(kernel: Kernel, options: UpkeepOptions, gate: LinuxGate | undefined) {
    this.kernel = kernel;
    this.options = options;
    this.gate = gate;
    this.keeper = new Keeper(() => this.repair(), options.warnings);
    this.holder = new HolderWatch(kernel, () => this.keeper.check());
  }

  /** `report` is that of the script's `up`. */
  async start(report: readonly string[]): Promise<void> {
    const { killSwitch = false, warnings } = this.options;
    this.read(report);
    try {
      this.unwatch = watchHost(this.kernel, killSwitch || this.gate !== undefined, () => {
        this.keeper.check();
        this.options.onHostChange?.();
      });
      // For what changed before the watch began.
      this.keeper.check();
    } catch (error) {
      warnings.raise('host-unwatched', messageOf(error));
    }
    await this.tellManagers();
  }

  setLastResort(lastResort: boolean): void {
    if (!this.gate || lastResort === this.options.lastResort) return;
    this.options = { ...this.options, lastResort };
    this.keeper.check();
  }

  async stop(): Promise<void> {
    this.isAtWork = false;
    this.unwatch?.();
    this.unwatch = undefined;
    await this.keeper.stop();
    this.holder.close();
    this.options.warnings.clear(...OWN_WARNINGS);
  }

  private async repair(): Promise<boolean> {
    const report = await repairRoutes(this.options);
    this.gate?.tables.exempt(vpnMarksIn(report));
    void this.tellManagers();
    return this.read(report);
  }

  /** Tells the user of a report, and gives whether anything was repaired. */
  private read(report: readonly string[]): boolean {
    const { warn, warnings, killSwitch } = this.options;
    const [rival] = findings(report, 'outranked');
    if (rival) warnings.raise('outranked', rival);
    else warnings.clear('outranked');

    const [holder] = findings(report, 'holder');
    if (holder) this.holder.follow(Number(holder));
    if (killSwitch && !holder) warnings.raise('kill-switch-unheld');
    else warnings.clear('kill-switch-unheld');

    // A gate or a switch holds the packets back while the rules are missing.
    if (!this.gate && !killSwitch && networkdRemovesRules()) warnings.raise('networkd-removes-rules');
    else warnings.clear('networkd-removes-rules');

    const parts = findings(report, 'repaired');
    if (parts.length > 0) warn?.(`The computer's network settings were changed. Restored: ${parts.join(', ')}.`);
    return parts.length + findings(report, 'updated').length > 0;
  }

  private tellManagers(): Promise<void> {
    const { warnings, keepUnmanaged } = this.options;
    return (this.telling ??= keepUnmanaged()
      .then(
        () => warnings.clear('device-managed'),
        (error: unknown) => void (this.isAtWork && warnings.raise('device-managed', messageOf(error))),
      )
      .finally(() => (this.telling = undefined)));
  }
}
