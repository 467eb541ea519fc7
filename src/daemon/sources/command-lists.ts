// A profile's named lists, for commands and the dashboard.

import { hostname } from 'node:os';
import { CulvertError } from '../../errors.ts';
import { removeCopy } from '../../owner/copies.ts';
import { culvertFolders } from '../../owner/folders.ts';
import { asOwner } from '../../owner/identity.ts';
import { applyListEdit, describeListUsers, type ListEdit } from '../../profile/edits/lists.ts';
import { listKey, listNamed, listsInUse } from '../../profile/lists/named.ts';
import type { NamedList, Profile } from '../../profile/model.ts';
import { describeSource, pathOfSource } from '../../profile/source.ts';
import type { ProfileStore } from '../../profile/store.ts';
import { Dialer } from '../../proxy/dialer.ts';
import type { ListReport } from '../../router/host-lists/compiled.ts';
import { Router } from '../../router/router.ts';
import { warningOf } from '../../warnings.ts';
import { sharedPlatform } from '../platform/index.ts';
import { openProbeNetwork } from '../probe-network.ts';
import { undefinedLists } from './complaints.ts';
import { leaveToTunnel, OWNERS_SHELF } from './for-commands.ts';
import { LIST_OPENER, type ListContent } from './openers.ts';
import { ownFetch } from './own-fetch.ts';
import { Subscription, type Surroundings } from './subscription.ts';
import { wantedList } from './wanted.ts';

export interface ListState extends NamedList, Partial<ListReport> {
  /** Empty if nothing uses it. */
  readonly usedBy: string;
  /** In ISO 8601. Null, and with no report, for a list that is missing. */
  readonly updatedAt: string | null;
  /** Why it is missing, or its last good copy is used. */
  readonly problem: string | null;
}

type Opened = Subscription<ListContent>;

function subscribe(list: NamedList, fetch: Surroundings['fetch'] = () => Promise.reject()): Opened {
  return new Subscription(wantedList(list), LIST_OPENER, { shelf: OWNERS_SHELF, fetch });
}

/** As a tunnel would find it at its start. Nothing is fetched. */
async function open(list: NamedList): Promise<Opened> {
  const subscription = subscribe(list);
  await subscription.load();
  return subscription;
}

function stateOf(profile: Profile, list: NamedList, subscription: Opened): ListState {
  const { content, fetchedAt, problem } = subscription;
  return {
    ...list,
    source: describeSource(list.source),
    usedBy: describeListUsers(profile, list.name),
    updatedAt: fetchedAt === null ? null : new Date(fetchedAt).toISOString(),
    problem: content && problem === null ? null : subscription.failure(wantedList(list).subject).message,
    ...content?.report,
  };
}

export async function listState(profile: Profile, list: NamedList): Promise<ListState> {
  return stateOf(profile, list, await open(list));
}

/** A line for each list in use that is missing or out of reach. */
export async function listWarnings(profile: Profile): Promise<string[]> {
  const states = await Promise.all(listsInUse(profile).map((list) => listState(profile, list)));
  return [
    ...undefinedLists(profile).map((problem) => warningOf('list-missing', problem)),
    ...states.flatMap(({ problem, updatedAt }) =>
      problem ? warningOf(updatedAt ? 'list-stale' : 'list-missing', problem) : [],
    ),
  ].map(({ text }) => text);
}

/** By `listKey`. Those that are missing are left out. */
export async function listContents(lists: readonly NamedList[]): Promise<Map<string, ListContent>> {
  const opened = await Promise.all(
    lists.map(async (list) => [listKey(list.name), (await open(list)).content] as const),
  );
  return new Map(opened.flatMap(([key, content]) => (content ? [[key, content] as const] : [])));
}

/** The router that a tunnel would have. */
export async function routerOf(profile: Profile): Promise<Router> {
  const contents = await listContents(listsInUse(profile));
  return new Router(profile, hostname(), new Map([...contents].map(([key, { set }]) => [key, set])));
}

async function withFetch<Result>(
  profile: Profile,
  use: (fetch: Surroundings['fetch']) => Promise<Result>,
): Promise<Result> {
  const [platform, router] = await Promise.all([sharedPlatform(), routerOf(profile)]);
  const network = openProbeNetwork(platform);
  const { dnsMode, httpProxySupport } = profile.options;
  const fetch = ownFetch({
    dialer: new Dialer({ ...network, plainHttpEnabled: () => httpProxySupport }),
    router: () => router,
    mayResolveLocally: (name) => dnsMode !== 'proxy' || router.resolvesLocally(name),
    addressOf: platform.addressOf,
    chosenBundle: network.chosenBundle,
  });
  return use(fetch).finally(() => network.close());
}

function fetchHere(list: NamedList, profile: Profile): Promise<Opened> {
  return withFetch(profile, async (fetch) => {
    const subscription = subscribe(list, fetch);
    await subscription.update();
    return subscription;
  });
}

/** Any file, by the way that a list would take. */
export function fetchByRules(url: string, maxBytes: number, profile: Profile): Promise<Uint8Array> {
  return withFetch(profile, (fetch) => fetch({ kind: 'list', url }, maxBytes, new AbortController().signal));
}

/**
 * Gets the list anew and keeps its copy, or rejects. It goes by the rules of the running tunnel, else by those of the
 * profile that `unlock` gives.
 */
export async function updateList(
  profile: Profile,
  list: NamedList,
  unlock: () => Promise<Profile>,
): Promise<ListState> {
  const { name, source } = list;
  const isAtHand = pathOfSource(source) !== null || (await leaveToTunnel('/lists/update', { name, source })) !== null;
  const subscription = isAtHand ? await open(list) : await fetchHere(list, await unlock());
  if (!subscription.content || subscription.problem !== null) throw subscription.failure(wantedList(list).subject);
  if (subscription.storageProblem !== null) throw new CulvertError('STORAGE_FAILED', subscription.storageProblem);
  return stateOf(profile, list, subscription);
}

async function discardCopy(store: ProfileStore, source: string): Promise<void> {
  const has = ({ lists = [] }: Profile): boolean => lists.some((list) => list.source === source);
  for (const location of store.list()) if (await store.read(location).then(has, () => true)) return;
  asOwner(() => removeCopy(culvertFolders(), source));
}

export interface ProfileAccess {
  readonly store: ProfileStore;
  read(): Promise<Profile>;
  /** With the passwords that a fetch may need. */
  unlock(): Promise<Profile>;
  save(change: (profile: Profile) => Profile): Promise<unknown>;
}

/**
 * A new source is read first, so that one of no use never gets into the profile, and its state is given. The copy of an
 * old one goes, unless a stored profile may need it.
 */
export async function changeLists(access: ProfileAccess, edit: ListEdit): Promise<ListState | undefined> {
  const before = await access.read();
  const after = applyListEdit(before, edit);
  const onlyIn = (one: Profile, other: Profile): NamedList | undefined =>
    one.lists?.find(({ name, source }) => listNamed(other, name)?.source !== source);
  const [fresh, old] = [onlyIn(after, before), onlyIn(before, after)];
  const state = fresh && (await updateList(after, fresh, access.unlock));
  await access.save((profile) => applyListEdit(profile, edit));
  if (old && !after.lists?.some(({ source }) => source === old.source)) await discardCopy(access.store, old.source);
  return state;
}
