import type { Platform } from '../../daemon/platform/platform.ts';
import type { Profile } from '../../profile/model.ts';
import type { TunnelObserver } from '../events.ts';
import { LocalProxies } from './local-proxies.ts';
import { LoopGuard } from './loops.ts';
import { UserScope } from './users.ts';

/** What stands beside the rules, and lasts across changes of profile. */
export class Guards {
  readonly users: UserScope;
  readonly localProxies: LocalProxies;
  readonly loops: LoopGuard;
  /** Connections and flows whose program was gone, or could not be found. */
  readonly unidentified = { tcp: 0, udp: 0 };
  private readonly observer: TunnelObserver;
  private scope: string | null = null;

  constructor(platform: Platform, ownerUid: number, observer: TunnelObserver) {
    this.observer = observer;
    this.users = new UserScope(ownerUid, platform.firstHumanUid);
    this.localProxies = new LocalProxies(platform.owners, observer);
    this.loops = new LoopGuard({ observer, mayBeLocal: (route) => this.localProxies.mayBeLocal(route) });
  }

  setProfile(profile: Profile): void {
    this.localProxies.setProfile(profile);
    this.loops.setEnabled(profile.options.loopDetection);
    const scope = this.users.describe(profile.options);
    if (scope !== this.scope)
      this.observer.notice('normal', scope ?? "The rules now apply to every user's connections.");
    this.scope = scope;
  }
}
