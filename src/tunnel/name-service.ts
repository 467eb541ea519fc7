// Gives src/dns what it needs of the platform, the profile and the proxies.

import { Names, type NamePolicy } from '../dns/names.ts';
import type { Profile } from '../profile/model.ts';
import type { Dialer } from '../proxy/dialer.ts';
import type { Router } from '../router/router.ts';
import type { TunnelOptions } from './tunnel.ts';

export function createNames(options: TunnelOptions, policy: NamePolicy): Names {
  const { platform, observer, placeholderRange } = options;
  return new Names({
    sockets: platform.sockets,
    resolvers: () => platform.network.resolvers(),
    placeholderRange: placeholderRange ?? platform.placeholderRange,
    policy,
    notice: (level, text) => observer.notice(level, text),
  });
}

export function namePolicy({ profile, router }: { profile: Profile; router: Router }, dialer: Dialer): NamePolicy {
  void dialer;
  return { mode: profile.options.dnsMode, resolvesLocally: (name) => router.resolvesLocally(name) };
}
