// Joins a tunnel and the keeper of its lists and PAC files.

import type { ChosenBundle, DialerOptions } from '../../proxy/dialer.ts';
import type { LocalProxies } from '../../tunnel/guards/local-proxies.ts';
import type { Services } from '../../tunnel/services.ts';
import type { Tunnel } from '../../tunnel/tunnel.ts';
import type { Platform } from '../platform/platform.ts';
import type { Outreach, SourceKeeper } from './keeper.ts';
import { ownFetch } from './own-fetch.ts';
import { findWhereabouts } from './whereabouts.ts';

export function scriptAsker(sources: SourceKeeper, localProxies: LocalProxies): DialerOptions['askScript'] {
  return async (entry, target) => {
    const answer = await sources.ask(entry, target);
    for (const step of answer.steps) if (step !== 'direct') localProxies.noteNamed(entry.script!, step);
    return answer;
  };
}

export function outreachOf(
  tunnel: Tunnel,
  { dialer, names, rules, sockets }: Services,
  { platform, chosenBundle }: { readonly platform: Platform; readonly chosenBundle?: ChosenBundle },
): Outreach {
  return {
    fetch: ownFetch({
      dialer,
      router: () => rules.decider.router,
      mayResolveLocally: (name) => names.mayResolveLocally(name),
      addressOf: platform.addressOf,
      chosenBundle,
    }),
    resolve: (name) => names.resolve(name),
    whereabouts: () => findWhereabouts(sockets, platform.network.resolvers()),
    listsChanged: () => tunnel.setProfile(rules.decider.profile),
    networkChanged: () => dialer.experience.forget(),
  };
}
