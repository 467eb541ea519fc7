// What a process knows of the kill switch, which scripts/route-setup-pf.sh raises and lowers.

import { existsSync, readFileSync } from 'node:fs';
import { unlessFails } from '../../errors.ts';
import type { OwnGroup } from './own-group.ts';
import type { RouteTable } from './route-table.ts';

export interface SwitchSettings {
  /** The file that the script keeps while the switch is raised. */
  readonly record: string;
  /** pf announces no change, so a tunnel has to look. */
  readonly checkEveryMs: number;
}

export const SWITCH_SETTINGS: SwitchSettings = { record: '/var/run/culvert-kill-switch', checkEveryMs: 30_000 };
const RECORD_VERSION = '1';

export class KillSwitch {
  private readonly settings: SwitchSettings;
  private readonly group: OwnGroup;
  private readonly routes: RouteTable;
  private timer: NodeJS.Timeout | undefined;
  private checking: Promise<void> | undefined;

  constructor(settings: SwitchSettings, group: OwnGroup, routes: RouteTable) {
    this.settings = settings;
    this.group = group;
    this.routes = routes;
  }

  /** True even if another program has since turned pf off. */
  wasRaised(): boolean {
    return existsSync(this.settings.record);
  }

  mayAskPf(): boolean {
    return this.group.isWithinReach;
  }

  /** Whether this process can leave only through the tunnel, like any program. */
  confinesThisProcess(): boolean {
    return !this.group.isWithinReach && this.wasRaised() && this.routes.hasTunnel();
  }

  /** Those of the tunnel that raised the switch. */
  placeholderRanges(): string[] {
    const record = unlessFails(() => readFileSync(this.settings.record, 'utf8')) ?? '';
    const [version, , ...ranges] = record.trim().split(/ +/);
    return version === RECORD_VERSION ? ranges : [];
  }

  /** `check` must not reject. */
  watch(check: () => Promise<void>): void {
    this.timer = setInterval(() => {
      this.checking ??= check().finally(() => (this.checking = undefined));
    }, this.settings.checkEveryMs).unref();
  }

  /** Waits for a check under way, which could otherwise raise the switch after its lifting. */
  async stopWatching(): Promise<void> {
    clearInterval(this.timer);
    await this.checking;
  }
}
