import type { Profile } from '../../profile/model.ts';
import type { Lineage } from '../../programs/lineage.ts';
import type { SocketOwners } from '../../programs/program.ts';
import type { TunnelObserver } from '../events.ts';
import { KerberosGuard } from './kerberos.ts';
import { LocalProxies } from './local-proxies.ts';
import { LoopGuard } from './loops.ts';
import type { UserScope } from './users.ts';

/** What stands beside the rules, and lasts across changes of profile. */
export class Guards {
  readonly users: UserScope;
  readonly localProxies: LocalProxies;
  readonly loops: LoopGuard;
  readonly kerberos: KerberosGuard;
  /** Connections and flows whose program was gone, or could not be found. */
  readonly unidentified = { tcp: 0, udp: 0 };
  private readonly observer: TunnelObserver;
  private scope: string | null = null;

  constructor(
    users: UserScope,
    owners: SocketOwners,
    observer: TunnelObserver,
    lineage?: Lineage,
    kerberos = new KerberosGuard(),
  ) {
    const localProxies = new LocalProxies(owners, observer, lineage);
    this.observer = observer;
    this.users = users;
    this.kerberos = kerberos;
    this.localProxies = localProxies;
    this.loops = new LoopGuard({ observer, mayBeLocal: (route) => localProxies.mayBeLocal(route) });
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
