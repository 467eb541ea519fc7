import { plainAppItems } from '../profile/lists/apps.ts';
import type { Profile } from '../profile/model.ts';
import { Launchers } from '../programs/launchers/launcher.ts';
import type { Door } from './door/door.ts';

/** Past it, items match by their own names alone. */
const MAX_ITEMS = 2000;

function itemsOf({ rules }: Profile): string[] {
  return rules.flatMap(({ enabled, apps }) => (enabled ? plainAppItems(apps) : [])).slice(0, MAX_ITEMS);
}

/** Knows what the links and scripts in the rules turn into, also after a program is installed or upgraded. */
export class LauncherFollower {
  readonly launchers = new Launchers();
  private readonly door: Door;
  private readonly searchPath: string;
  private latest: readonly string[] = [];
  private items: readonly string[] = [];

  constructor(door: Door, searchPath: string) {
    this.door = door;
    this.searchPath = searchPath;
    door.onChange('launchers', () => void this.trace());
  }

  /** Comes before the profile is applied, so that its rules hold from the first connection. The last one's stay known. */
  async prepare(profile: Profile): Promise<void> {
    const [before, items] = [this.items, itemsOf(profile)];
    this.items = [...new Set([...items, ...this.latest])];
    this.latest = items;
    if (this.items.length + before.length > 0) await this.door.patiently(this.trace());
  }

  private async trace(): Promise<void> {
    // A steward that is lost has been reported, and the last finding stands.
    const found = await this.door.ask('traceLaunchers', this.items, this.searchPath).catch(() => null);
    if (found) this.launchers.set(found);
  }
}
