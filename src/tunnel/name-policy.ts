// Gives src/dns what it needs of the platform, the profile and the proxies.

import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { Names, type NamePolicy } from '../dns/names.ts';
import { DEVICE_IPV6 } from '../capture/device-addresses.ts';
import { parseResolver } from '../profile/dns-resolver.ts';
import type { Profile } from '../profile/model.ts';
import type { Dialer } from '../proxy/dialer.ts';
import type { Router } from '../router/router.ts';
import { routeFinder } from '../router/routes.ts';
import type { TunnelOptions } from './tunnel.ts';

const IPV6_RECHECK_MS = 250;

function followIPv6(): () => boolean {
  let present = false;
  let checkedAt = -Infinity;
  return () => {
    if (performance.now() - checkedAt < IPV6_RECHECK_MS) return present;
    checkedAt = performance.now();
    try {
      present = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === DEVICE_IPV6));
    } catch {
      // With no descriptor to spare, the last finding stands.
    }
    return present;
  };
}

/** Whether any rule leads to a proxy that can be told a name. */
function sendsNamesToProxy(profile: Profile): boolean {
  const routeOf = routeFinder(profile);
  return profile.rules.some(
    (rule) => rule.enabled && routeOf(rule.action).hops.some((hop) => hop.protocol !== 'socks4'),
  );
}

export function createNames(options: TunnelOptions, policy: NamePolicy): Names {
  const { platform, profile, observer, placeholderRange, stateFolder } = options;
  return new Names({
    sockets: platform.sockets,
    resolvers: () => platform.network.resolvers(),
    placeholderRange: placeholderRange ?? (profile.options.placeholderRange || platform.placeholderRange),
    placeholderPath: stateFolder && join(stateFolder, 'placeholders'),
    addressOf: (memory) => platform.addressOf(memory),
    hasIPv6: platform.deviceHasIPv6 ?? followIPv6(),
    policy,
    notice: (level, text) => observer.notice(level, text),
    wantsVerbose: () => observer.wantsVerbose?.() === true,
  });
}

export function namePolicy({ profile, router }: { profile: Profile; router: Router }, dialer: Dialer): NamePolicy {
  const { dnsMode, dnsResolver, dnsTryLocalFirst, dnsBlockOtherTypes } = profile.options;
  const resolver = parseResolver(dnsResolver);
  return {
    mode: dnsMode === 'auto' && !sendsNamesToProxy(profile) ? 'local' : dnsMode,
    resolvesLocally: (name) => router.resolvesLocally(name),
    tryLocalFirst: dnsTryLocalFirst,
    blockOtherTypes: dnsBlockOtherTypes,
    dialResolver: resolver
      ? (name) =>
          dialer.dial(router.decide({ program: null, name, address: null, port: resolver.port }).route, resolver)
      : undefined,
  };
}
