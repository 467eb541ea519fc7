import { isAbsolute } from 'node:path';
import { z } from 'zod';
import { changeLists, listState, updateList, type ProfileAccess } from '../../../daemon/sources/command-lists.ts';
import { findList } from '../../../profile/edits/lists.ts';
import { unlockProfile } from '../../../profile/secrets/passwords.ts';
import { sourceFrom } from '../../../profile/source.ts';
import { choose, saveEdit, showProfile, type Chosen } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { nameEdit } from '../edit-names.ts';
import { choice, text } from '../shapes.ts';
import type { ListEditRequest, ListState, ProfileChoice, ProfileReply } from '../wire.ts';

function accessTo({ store, keys }: PageContext, chosen: Chosen): Omit<ProfileAccess, 'save'> {
  return {
    store,
    read: () => store.read(chosen),
    unlock: async () => unlockProfile(await store.read(chosen), keys),
  };
}

async function show({ store }: PageContext, request: ProfileChoice): Promise<ListState[]> {
  const profile = await store.read(await choose(store, request));
  return Promise.all((profile.lists ?? []).map((list) => listState(profile, list)));
}

async function edit(context: PageContext, request: ListEditRequest): Promise<ProfileReply> {
  const chosen = await choose(context.store, request);
  const save: ProfileAccess['save'] = (apply) =>
    saveEdit(context, chosen, { apply, name: (before) => nameEdit(before, request.edit) });
  await changeLists({ ...accessTo(context, chosen), save }, request.edit);
  return showProfile(context, { ...chosen, builtin: false });
}

async function update(context: PageContext, request: ProfileChoice & { readonly list: string }): Promise<ListState> {
  const { read, unlock } = accessTo(context, await choose(context.store, request));
  const profile = await read();
  return updateList(profile, findList(profile, request.list), unlock);
}

/** A relative path would be of the server's folder, which the page does not know. */
const source = text
  .trim()
  .transform((typed) => (isAbsolute(typed) || typed.includes('://') ? sourceFrom(typed) : typed));
const settings = z.object({ source, refreshHours: z.number() }).partial();
const editShape = z.discriminatedUnion('op', [
  z.object({ op: z.literal('addList'), list: settings.extend({ name: text, source }) }),
  z.object({ op: z.literal('editList'), name: text, change: settings }),
  z.object({ op: z.literal('removeList'), name: text }),
]);

export const LIST_ROUTES: readonly PageRoute[] = [
  route('GET', '/api/profile/lists', choice, show),
  route('POST', '/api/profile/lists/edit', choice.extend({ edit: editShape }), edit),
  route('POST', '/api/profile/lists/update', choice.extend({ list: text }), update),
];
