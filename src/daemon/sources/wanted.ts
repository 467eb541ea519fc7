import { quote } from '../../profile/describe.ts';
import { listsInUse } from '../../profile/lists/named.ts';
import type { NamedList, Profile, Proxy } from '../../profile/model.ts';
import { describeSource } from '../../profile/source.ts';
import { routeFinder } from '../../router/routes.ts';
import type { Source } from './subscription.ts';

const HOUR_MS = 60 * 60_000;

export interface Wanted extends Source {
  /** Begins a sentence. */
  readonly subject: string;
  readonly everyMs: number;
}

export function keyOf({ kind, url }: Source): string {
  return `${kind} ${url}`;
}

export function wantedList({ name, source, refreshHours }: NamedList): Wanted {
  return { kind: 'list', url: source, subject: `The list ${quote(name)}`, everyMs: refreshHours * HOUR_MS };
}

export function wantedScript({ script = '', ca }: Pick<Proxy, 'script' | 'ca'>): Wanted {
  return { kind: 'script', url: script, ca, subject: `The PAC file ${describeSource(script)}`, everyMs: HOUR_MS };
}

function scriptsInUse(profile: Profile): Proxy[] {
  if (!profile.proxies.some(({ script }) => script)) return [];
  const routeOf = routeFinder(profile);
  const routes = new Set(profile.rules.flatMap(({ enabled, action }) => (enabled ? routeOf(action) : [])));
  return [...routes].flatMap(({ hops }) => hops.filter(({ script }) => script));
}

/** All that the profile's enabled rules need, by `keyOf`. Of two with one source, the more often updated. */
export function wantedBy(profile: Profile): Map<string, Wanted> {
  const all = [...listsInUse(profile).map(wantedList), ...scriptsInUse(profile).map(wantedScript)];
  return new Map(all.sort((a, b) => b.everyMs - a.everyMs).map((wanted) => [keyOf(wanted), wanted]));
}
