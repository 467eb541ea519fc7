// The profile that the editors show, kept up with the disk, and the one way to change it.

import { useEffect } from 'preact/hooks';
import type { Edit, ProfileChoice, ProfileReply, ProfilesReply, RevisionReply, UndoReply } from '../../server/wire.ts';
import { ApiError, get, messageOf, post } from '../api.ts';
import { Store, useStore } from '../store.ts';

const POLL_MS = 1000;
/** Marks this tab's edits, so that it undoes no other's. */
const TAB = crypto.randomUUID();

export interface PasswordRequest {
  readonly profile: ProfileReply;
  settle(unlocked: boolean): void;
}

interface State {
  readonly choice: ProfileChoice;
  readonly profile: ProfileReply | null;
  readonly list: ProfilesReply | null;
  /** Why the profile cannot be read. */
  readonly failure: string | null;
  readonly passwordRequest: PasswordRequest | null;
}

const store = new Store<State>({ choice: {}, profile: null, list: null, failure: null, passwordRequest: null });
let lastInLine: Promise<unknown> = Promise.resolve();

function publish(change: Partial<State>): void {
  store.set({ ...store.value, ...change });
}

/** One request at a time, so that a slow reply never replaces a newer one. */
function inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
  const result = lastInLine.then(work);
  lastInLine = result.catch(() => {});
  return result;
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof ApiError && error.code === code;
}

export function choiceOf(profile: ProfileReply): ProfileChoice {
  return profile.stored ? { name: profile.name, tab: TAB } : { tab: TAB };
}

export function refresh(): Promise<void> {
  return inTurn(async () => {
    try {
      const list = await get<ProfilesReply>('/api/profiles');
      if (JSON.stringify(list) !== JSON.stringify(store.value.list)) publish({ list });
      if (store.value.choice.name && !list.profiles.some(({ name }) => name === store.value.choice.name))
        publish({ choice: {} });
      const query = `?${new URLSearchParams({ ...store.value.choice, tab: TAB })}`;
      const { revision } = await get<RevisionReply>(`/api/profile/revision${query}`);
      if (revision === store.value.profile?.revision && !store.value.failure) return;
      publish({ profile: await get<ProfileReply>(`/api/profile${query}`), failure: null });
    } catch (error) {
      publish({ failure: messageOf(error) });
    }
  });
}

/** Shows another profile in the editors. The tunnel keeps its own. */
export function showProfile(choice: ProfileChoice): Promise<void> {
  publish({ choice });
  return refresh();
}

export function useProfileState(): State {
  useEffect(() => {
    let isShown = true;
    async function poll(): Promise<void> {
      if (!isShown) return;
      if (!document.hidden || !store.value.profile) await refresh();
      setTimeout(poll, POLL_MS);
    }
    void poll();
    return () => void (isShown = false);
  }, []);
  return useStore(store);
}

export async function askMasterPassword(profile: ProfileReply): Promise<boolean> {
  const unlocked = await new Promise<boolean>((settle) => publish({ passwordRequest: { profile, settle } }));
  publish({ passwordRequest: null });
  return unlocked;
}

/** Tries again once the master password has been given, if the lack of it was the fault. */
export async function unlocking<Result>(profile: ProfileReply, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (hasCode(error, 'PROFILE_LOCKED') && (await askMasterPassword(profile))) return work();
    throw error;
  }
}

/** For the routes that reply with the profile. `body` is made when the request's turn comes. */
export function changeProfile<Reply extends ProfileReply>(
  profile: ProfileReply,
  route: string,
  body: () => object,
): Promise<Reply> {
  return inTurn(async () => {
    const changed = await post<Reply>(`/api/profile/${route}`, { ...choiceOf(profile), ...body() });
    if (changed.path === store.value.profile?.path) publish({ profile: changed });
    return changed;
  });
}

/** Takes back this tab's last edit, and says what that was. */
export async function undoEdit(profile: ProfileReply): Promise<string> {
  return (await unlocking(profile, () => changeProfile<UndoReply>(profile, 'undo', () => ({})))).undone;
}

/** The part of a profile that gives an edit its meaning. */
function subjectOf(profile: ProfileReply, edit: Edit): string {
  const { path, rules, proxies, chains } = profile;
  // An id can come to stand for another proxy, so what actions and hops point at counts too.
  const ways = [
    proxies.map(({ id, host, port, script }) => [id, host, port, script]),
    chains.map(({ id, name }) => [id, name]),
  ];
  if (edit.op === 'resetRules') return JSON.stringify([path, rules, profile.defaultRule]);
  if (edit.op === 'resetOptions') return JSON.stringify([path, profile.options]);
  if (edit.op === 'moveRule') return JSON.stringify([path, rules]);
  if ('position' in edit) return JSON.stringify([path, ways, rules[edit.position - 1]]);
  if (edit.op === 'removeProxy' || edit.op === 'pruneProxies' || edit.op === 'removeChain')
    return JSON.stringify([path, proxies, chains, rules, profile.defaultRule]);
  return JSON.stringify([
    path,
    ways,
    'id' in edit &&
      [...proxies, ...chains].filter(({ id }) => id === edit.id).map((way) => ({ ...way, passwordLocked: false })),
  ]);
}

/** `seen` is the profile that the user was looking at. Later changes stand in the way only if they touch the subject. */
export async function applyEdit(seen: ProfileReply, edit: Edit): Promise<ProfileReply> {
  function body(): object {
    const latest = store.value.profile ?? seen;
    const isUntouched = latest === seen || subjectOf(latest, edit) === subjectOf(seen, edit);
    return { edit, revision: (isUntouched ? latest : seen).revision };
  }
  const send = (): Promise<ProfileReply> => unlocking(seen, () => changeProfile(seen, 'edit', body));
  try {
    return await send();
  } catch (error) {
    if (!hasCode(error, 'STALE_REVISION')) throw error;
    await refresh();
    if (subjectOf(store.value.profile ?? seen, edit) === subjectOf(seen, edit)) return send();
    throw new Error(
      'This was changed elsewhere meanwhile, so nothing was saved. Start again from the profile as it is now.',
      { cause: error },
    );
  }
}
