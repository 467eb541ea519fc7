import type { NamePolicy } from '../../dns/asked.ts';
import { parseResolver } from '../../profile/dns-resolver.ts';
import type { Profile } from '../../profile/model.ts';
import type { Dialer } from '../../proxy/dialer.ts';
import type { Router } from '../../router/router.ts';
import { routeFinder } from '../../router/routes.ts';

/** Whether any rule leads to a proxy that can be told a name. */
function sendsNamesToProxy(profile: Profile): boolean {
  const routeOf = routeFinder(profile);
  return profile.rules.some(
    (rule) => rule.enabled && routeOf(rule.action).hops.some((hop) => hop.protocol !== 'socks4'),
  );
}

export function namePolicy({ profile, router }: { profile: Profile; router: Router }, dialer: Dialer): NamePolicy {
  const { dnsMode, dnsResolver, dnsTryLocalFirst, dnsBlockOtherTypes } = profile.options;
  const resolver = parseResolver(dnsResolver);
  return {
    mode: dnsMode === 'auto' && !sendsNamesToProxy(profile) ? 'local' : dnsMode,
    resolvesLocally: (name) => router.resolvesLocally(name),
    isDirect: (hosts) => router.isAlwaysDirect(hosts),
    isSingledOut: (name) => router.singlesOut(name),
    tryLocalFirst: dnsTryLocalFirst,
    blockOtherTypes: dnsBlockOtherTypes,
    dialResolver: resolver
      ? (name) =>
          dialer.dial(router.decide({ program: null, name, address: null, port: resolver.port }).route, resolver)
      : undefined,
  };
}
