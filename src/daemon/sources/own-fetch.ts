import { isIP } from 'node:net';
import type { Target } from '../../address.ts';
import { quote } from '../../profile/describe.ts';
import type { ChosenBundle, Dial, Dialer } from '../../proxy/dialer.ts';
import type { Router } from '../../router/router.ts';
import { DIRECT } from '../../router/routes.ts';
import type { Surroundings } from './subscription.ts';

/** What a rule names to choose the way of Culvert's own fetches. */
const PROGRAM = { names: ['culvert'], paths: [] };

export interface FetchParts {
  readonly dialer: Dialer;
  /** Without it, all is fetched directly. */
  readonly router?: () => Router;
  readonly mayResolveLocally?: (name: string) => boolean;
  readonly addressOf: (memory: Uint8Array) => number;
  readonly chosenBundle?: ChosenBundle;
}

/** A list comes by the rules. A PAC file is reached directly, as a proxy is, since the rules may lead through it. */
export function ownFetch(parts: FetchParts): Surroundings['fetch'] {
  const { dialer, router, addressOf, chosenBundle, mayResolveLocally } = parts;

  function dialByRules(rules: Router, target: Target): Dial {
    const { host, port } = target;
    const [name, address] = isIP(host) === 0 ? [host, null] : [null, host];
    const { rule, route } = rules.decideForFetch({ program: PROGRAM, name, address, port });
    if (route.kind === 'block')
      throw new Error(`the rule ${quote(rule)} blocks ${host}; let the program "culvert" through`);
    return dialer.dial(route, target, { mayResolveLocally });
  }

  return async ({ kind, url, ca }, maxBytes, signal) => {
    const { fetchWhole } = await import('../../proxy/fetch.ts');
    const dial = (target: Target): Dial =>
      kind === 'list' && router ? dialByRules(router(), target) : dialer.dial(DIRECT, target);
    signal.throwIfAborted();
    return fetchWhole(url, { dial, addressOf, chosenBundle, maxBytes, ca, signal });
  };
}
