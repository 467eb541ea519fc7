import { hostname } from 'node:os';
import { messageOf } from '../../errors.ts';
import { listsInUse } from '../../profile/lists/named.ts';
import type { Profile, Route } from '../../profile/model.ts';
import { hasScript } from '../../profile/scripts.ts';
import { Router, type Explanation, type Query } from '../../router/router.ts';

/** One of the two is null. */
export interface ScriptOutcome {
  readonly returned: string | null;
  readonly error: string | null;
}

async function askScriptOf({ hops }: Route, { name, address, port }: Query): Promise<ScriptOutcome> {
  const [{ sharedPlatform }, { openProbeNetwork }] = await Promise.all([
    import('../platform/index.ts'),
    import('../probe-network.ts'),
  ]);
  const place = hops.findIndex(({ script }) => script);
  const network = openProbeNetwork(await sharedPlatform());
  try {
    return {
      returned: (await network.askScript!(hops[place]!, hops[place + 1] ?? { host: (name ?? address)!, port })).text,
      error: null,
    };
  } catch (error) {
    return { returned: null, error: messageOf(error) };
  } finally {
    network.close();
  }
}

/** What a tunnel would decide, with the profile's lists and PAC files. Only a PAC file looks names up. */
export async function explainInFull(
  profile: Profile,
  query: Query,
): Promise<Explanation & { readonly pac?: ScriptOutcome }> {
  const router =
    listsInUse(profile).length > 0
      ? await (await import('./command-lists.ts')).routerOf(profile)
      : new Router(profile, hostname());
  const explanation = router.explain(query);
  const { route } = explanation.decision;
  return hasScript(route) ? { ...explanation, pac: await askScriptOf(route, query) } : explanation;
}
