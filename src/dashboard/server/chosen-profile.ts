// Which profile a request means, and what the page is told of it.

import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { CulvertError } from '../../errors.ts';
import { DEFAULT_RULE_NAME } from '../../profile/builtin.ts';
import { OPTIONS } from '../../profile/edits/options.ts';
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
}

/** Null also for a pipe or a device, which can be read only once. */
export async function runningProfile(store: ProfileStore): Promise<Chosen | null> {
  const path = (await tunnelStatus())?.profilePath;
  if (!path || isSpecialFile(path)) return null;
  const stored = store.list().find((location) => location.path === path);
  return { ...(stored ? store.locateName(stored.name) : store.locate(path)), stored: stored !== undefined };
}

/** The page never names a path. */
export async function choose(store: ProfileStore, { name }: ProfileChoice): Promise<Chosen> {
  if (name !== undefined) return { ...store.locateName(name), stored: true };
  return (await runningProfile(store)) ?? { ...store.locate(), stored: true };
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

/** Saves `edit`, unless the profile has moved on from `revision`. Gives the profile as it then is. */
export async function saveEdit(
  context: PageContext,
  chosen: Chosen,
  revision: string | undefined,
  edit: (profile: Profile) => Profile,
): Promise<ProfileReply> {
  const editIfCurrent = (profile: Profile): Profile => {
    if (revision === undefined || revision === revisionOf(chosen)) return edit(profile);
    throw new CulvertError('STALE_REVISION', 'The profile has changed meanwhile; look at it, and try again.');
  };
  await context.store.update(referenceTo(chosen), editIfCurrent, context.keys);
  return showProfile(context, { ...chosen, builtin: false });
}

export async function showProfile({ store, keys }: PageContext, chosen: Chosen): Promise<ProfileReply> {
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
    optionRows: OPTIONS,
    proxies: profile.proxies.map((proxy) => ({
      ...withoutPassword(proxy),
      passwordLocked: proxy.login?.password === null,
    })),
    chains: profile.chains,
    lists: profile.lists?.map(({ name }) => name) ?? [],
    rules: ordinaryRules(profile),
    defaultRule: { name, action, interface: last?.interface },
    warnings: findWarnings(profile, document),
  };
}
