import { CulvertError } from '../../errors.ts';
import { quote } from '../describe.ts';
import type { Chain, ChainKind, Profile, Proxy, ProxyProtocol } from '../model.ts';
import type { ListedProxy, Remark } from '../proxy-list.ts';
import { addChain, editChain } from './chains.ts';
import { findChain, nextId } from './find.ts';
import { refuse } from './input.ts';
import { checkRoomFor, newProxy } from './proxies.ts';

export const POOL_KINDS = ['load-balancing', 'redundancy'] as const satisfies ChainKind[];

/** The chain that imported proxies join. It is made if there is none of that name. */
export interface Pool {
  readonly chain?: string;
  readonly kind?: (typeof POOL_KINDS)[number];
}

export type TypedProxy = ListedProxy & { readonly protocol: ProxyProtocol };

interface Stored {
  readonly line: number;
  readonly id: number;
}

export interface Imported {
  readonly profile: Profile;
  readonly added: readonly Stored[];
  /** The lines whose proxy the profile has already, or an earlier line gave. */
  readonly duplicates: readonly Stored[];
  readonly problems: readonly Remark[];
  readonly notes: readonly Remark[];
  readonly chain: Chain | null;
}

function accountOf({ protocol, host, port, script, login }: Proxy): string {
  return JSON.stringify([protocol, host, port, script, login?.username]);
}

/** Some vendors choose the exit by the password, so that counts too. */
function identityOf(proxy: Proxy): string {
  return accountOf(proxy) + JSON.stringify(proxy.login?.password);
}

/** Refuses a chain that cannot take a pool. Null for one that is yet to be made. */
export function findPool(profile: Profile, { chain: reference, kind }: Pool): Chain | null {
  if (reference === undefined) return kind ? refuse('A kind is for a chain; name one too.') : null;
  const wanted = reference.trim().toLowerCase();
  if (!profile.chains.some(({ id, name }) => String(id) === wanted || name.toLowerCase() === wanted)) return null;
  const chain = findChain(profile, reference);
  if (chain.kind !== 'simple' || kind) return chain;
  return refuse(`Chain ${quote(chain.name)} is simple, so a connection would pass through every proxy; name another.`);
}

function join(profile: Profile, ids: ReadonlySet<number>, pool: Pool): Pick<Imported, 'profile' | 'chain'> {
  const old = findPool(profile, pool);
  if (pool.chain === undefined || ids.size === 0) return { profile, chain: old };
  const members = new Set(old?.hops.map((hop) => hop.proxyId));
  const newcomers = [...ids].filter((id) => !members.has(id)).map((proxyId) => ({ proxyId, enabled: true }));
  const hops = [...(old?.hops ?? []), ...newcomers];
  const joined = old
    ? editChain(profile, old.id, { hops, kind: pool.kind })
    : addChain(profile, { name: pool.chain, hops, kind: pool.kind ?? 'load-balancing' });
  return { profile: joined, chain: old ? findChain(joined, old.id) : joined.chains.at(-1)! };
}

/** `unlocked` are the profile's proxies with their passwords open, to tell which are there already. */
export function importProxies(
  profile: Profile,
  unlocked: readonly Proxy[],
  entries: readonly TypedProxy[],
  pool: Pool,
): Imported {
  const known = new Map(unlocked.map((proxy) => [identityOf(proxy), proxy.id]));
  const accounts = new Set(unlocked.map(accountOf));
  const [added, duplicates]: [Stored[], Stored[]] = [[], []];
  const [problems, notes]: [Remark[], Remark[]] = [[], []];
  const proxies: Proxy[] = [];
  const ids = new Set<number>();
  const firstId = nextId(profile);
  for (const { line, ...fields } of entries) {
    try {
      const proxy = newProxy(profile, firstId + proxies.length, fields);
      const id = known.get(identityOf(proxy)) ?? proxy.id;
      (id === proxy.id ? added : duplicates).push({ line, id });
      ids.add(id);
      if (id !== proxy.id) continue;
      known.set(identityOf(proxy), id);
      proxies.push(proxy);
      if (accounts.has(accountOf(proxy)))
        notes.push({ line, text: 'added beside one that differs only in its password' });
    } catch (error) {
      if (!(error instanceof CulvertError)) throw error;
      problems.push({
        line,
        text: error.message.replace(/^[A-Z](?![A-Z])/, (c) => c.toLowerCase()).replace(/\.$/, ''),
      });
    }
  }
  checkRoomFor(profile, proxies.length);
  const grown = { ...profile, proxies: [...profile.proxies, ...proxies] };
  return { ...join(grown, ids, pool), added, duplicates, problems, notes };
}
