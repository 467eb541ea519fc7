import { z } from 'zod';
import { CulvertError } from '../../../errors.ts';
import { checkedList, refuse } from '../../../profile/edits/input.ts';
import { MAX_PROFILE_BYTES } from '../../../profile/store-files.ts';
import { applyEdit } from '../../../profile/edits/apply.ts';
import { choose, revisionOf, saveEdit, showProfile } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { nameEdit } from '../edit-names.ts';
import { choice, edit, text } from '../shapes.ts';
import type { EditRequest, ProfileReply, ValidateReply, ValidateRequest } from '../wire.ts';
import { UNDO_ROUTE } from './undo.ts';

async function editProfile(context: PageContext, request: EditRequest): Promise<ProfileReply> {
  const { revision, edit } = request;
  if (revision === undefined && ('position' in edit || 'id' in edit || 'ids' in edit)) {
    refuse('An edit that names a position or an id needs the revision that it was read from; give one.');
  }
  const saved = await saveEdit(context, await choose(context.store, request), {
    revision,
    apply: (profile) => applyEdit(profile, edit),
    name: (before) => nameEdit(before, edit),
  });
  return showProfile(context, saved);
}

function validate(_: PageContext, { kind, text, before }: ValidateRequest): ValidateReply {
  try {
    checkedList(kind, text, before);
    return { problem: null };
  } catch (error) {
    if (error instanceof CulvertError) return { problem: error.message };
    throw error;
  }
}

const listShape = z.object({
  kind: z.enum(['apps', 'hosts', 'ports']),
  text: z.string(),
  before: z.string().optional(),
});

export const EDIT_ROUTES: readonly PageRoute[] = [
  route('GET', '/api/profile', choice, async (context, input) =>
    showProfile(context, await choose(context.store, input)),
  ),
  route('GET', '/api/profile/revision', choice, async ({ store }, input) => ({
    revision: revisionOf(await choose(store, input)),
  })),
  route(
    'POST',
    '/api/profile/edit',
    choice.extend({ revision: text.optional(), edit }),
    editProfile,
    MAX_PROFILE_BYTES,
  ),
  UNDO_ROUTE,
  route('POST', '/api/validate', listShape, validate, MAX_PROFILE_BYTES),
];
