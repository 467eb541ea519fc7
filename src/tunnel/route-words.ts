// What a connection's record says of its route.

import { describeRoute, proxyAddress } from '../profile/describe.ts';
import type { Proxy, Route } from '../profile/model.ts';
import { proxyKey } from '../profile/usage-keys.ts';
import { hasAlternatives } from '../proxy/roster.ts';
import type { ConnectionRecord } from './events.ts';

const MAX_ALTERNATIVES_NAMED = 8;
const MAX_LABEL_LENGTH = 100;

type Via = Pick<ConnectionRecord, 'via' | 'viaLabels'>;

interface RouteWords extends Via, Pick<ConnectionRecord, 'label' | 'route'> {
  /** Null where each connection takes only one of the proxies. */
  readonly proxyKeys: readonly string[] | null;
}

const known = new WeakMap<Route, RouteWords>();

function labelOf({ label }: Proxy): string | null {
  return label?.slice(0, MAX_LABEL_LENGTH) || null;
}

export function viaThese(proxies: readonly Proxy[]): Via {
  return { via: proxies.map(proxyAddress), viaLabels: proxies.map(labelOf) };
}

export function keysOf(proxies: readonly Proxy[]): string[] {
  return [...new Set(proxies.map(proxyKey))];
}

/** Until a connection is made, it may take any of a pool's proxies. */
function viaOf(route: Route): Via {
  const isPool = hasAlternatives(route) && route.hops.length > MAX_ALTERNATIVES_NAMED;
  return isPool ? { via: [`one of ${route.hops.length} proxies`], viaLabels: [null] } : viaThese(route.hops);
}

/** Made once for a route, and shared by its connections. */
export function wordsFor(route: Route): RouteWords {
  let words = known.get(route);
  if (!words) {
    words = {
      ...viaOf(route),
      label: route.kind === 'proxy' ? labelOf(route.hops[0]) : null,
      route: describeRoute(route),
      proxyKeys: hasAlternatives(route) ? null : keysOf(route.hops),
    };
    known.set(route, words);
  }
  return words;
}
