// Which profile a request means, and what the page is told of it.

import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { CulvertError } from '../../errors.ts';
import { DEFAULT_RULE_NAME } from '../../profile/builtin.ts';
import { OPTIONS } from '../../profile/edits/options.ts';
import { resetOptions } from '../../profile/edits/reset.ts';
import { defaultRuleOf, ordinaryRules } from '../../profile/edits/rules.ts';
import type { Profile } from '../../profile/model.ts';
import { unlockProfile } from '../../profile/secrets/passwords.ts';
import { shownEncryption, withoutPassword } from '../../profile/shown.ts';
import { isSpecialFile } from '../../profile/store-files.ts';
import type { ProfileLocation, ProfileStore } from '../../profile/store.ts';
import { findWarnings } from '../../router/findings/index.ts';
import { tunnelStatus } from '../../control/client.ts';
import type { PageContext } from './context.ts';
import type { ProfileChoice, ProfileReply } from './wire.ts';

export interface Chosen extends ProfileLocation {
  readonly stored: boolean;
  /** The tab that asks. */
  readonly tab?: string;
}

/** Null also for a pipe or a device, which can be read only once. */
export async function runningProfile(store: ProfileStore): Promise<Chosen | null> {
  const path = (await tunnelStatus())?.profilePath;
  if (!path || isSpecialFile(path)) return null;
  const stored = store.list().find((location) => location.path === path);
  return { ...(stored ? store.locateName(stored.name) : store.locate(path)), stored: stored !== undefined };
}

/** The page never names a path. */
export async function choose(store: ProfileStore, { name, tab }: ProfileChoice): Promise<Chosen> {
  if (name !== undefined) return { ...store.locateName(name), stored: true, tab };
  return { ...((await runningProfile(store)) ?? { ...store.locate(), stored: true }), tab };
}

export function referenceTo({ stored, name, path }: Chosen): string {
  return stored ? name : path;
}

/** Made without reading the file: cheap to poll, and no help in guessing a password. */
export function revisionOf({ path }: Chosen): string {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  const facts = [path, stats?.ino, stats?.size, stats?.mtimeNs, stats?.ctimeNs];
  return createHash('sha256').update(facts.join('\n')).digest('base64url').slice(0, 22);
}

export interface PageEdit {
  apply(profile: Profile): Profile;
  /** Continues "Undo …". Null for an edit that must not be undone, which ends the profile's history too. */
  name(before: Profile): string | null;
  /** The edit is refused if the profile has moved on from it. */
  readonly revision?: string;
}

/** Every edit of the page is saved here, and so can be undone. */
export async function saveEdit({ store, keys, history }: PageContext, chosen: Chosen, edit: PageEdit): Promise<Chosen> {
  const { path, tab } = chosen;
  let what: string | null = null;
  let revisionBefore = '';
  function editIfCurrent(profile: Profile): Profile {
    revisionBefore = revisionOf(chosen);
    if (edit.revision !== undefined && edit.revision !== revisionBefore) {
      throw new CulvertError('STALE_REVISION', 'The profile has changed meanwhile; look at it, and try again.');
    }
    const edited = edit.apply(profile);
    what = edit.name(profile);
    return edited;
  }
  await store.update(referenceTo(chosen), editIfCurrent, keys, (file) => {
    if (what === null) history.forget(path);
    else if (tab !== undefined)
      history.record({ path, tab, what, file, revisionBefore, revisionAfter: revisionOf(chosen) });
  });
  return { ...chosen, builtin: false };
}

export async function showProfile(
  { store, keys, history }: PageContext,
  { tab, ...chosen }: Chosen,
): Promise<ProfileReply> {
  // Taken first, so that a save in between makes the revision stale, never the contents.
  const revision = revisionOf(chosen);
  const document = await store.readDocument(chosen);
  const profile = unlockProfile(document.profile, keys);
  const last = defaultRuleOf(profile.rules);
  const { name = DEFAULT_RULE_NAME, action = { kind: 'direct' } as const } = last ?? {};
  return {
    ...chosen,
    revision,
    encryption: shownEncryption(profile),
    locked: profile.encryption?.mode === 'master' && !keys.keyFor(profile.encryption),
    options: profile.options,
    builtinOptions: resetOptions(profile).options,
    optionRows: OPTIONS,
    proxies: profile.proxies.map((proxy) => ({
      ...withoutPassword(proxy),
      passwordLocked: proxy.login?.password === null,
    })),
    chains: profile.chains,
    lists: profile.lists?.map(({ name }) => name) ?? [],
    rules: ordinaryRules(profile),
    defaultRule: { name, action, interface: last?.interface },
    undo: history.undoable(chosen.path, tab, revision)?.what ?? null,
    warnings: findWarnings(profile, document),
  };
}
