import { z, type ZodType } from 'zod';
import { exportForProxifier } from '../../../daemon/sources/export.ts';
import { serializeWithoutPasswords } from '../../../profile/ppx/without-passwords.ts';
import { withoutPassword } from '../../../profile/shown.ts';
import { MAX_PROFILE_BYTES } from '../../../profile/store-files.ts';
import type { ProfileStore } from '../../../profile/store.ts';
import { choose, referenceTo, runningProfile } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { choice, flag, text } from '../shapes.ts';
import type { ExportReply, ExportRequest, ProfilesReply } from '../wire.ts';

/** Base64 is a third longer than its bytes. */
const MAX_IMPORT_BYTES = 1.5 * MAX_PROFILE_BYTES;
const PASSWORDS_LOST = 'The passwords are left out.';

async function list({ store }: PageContext): Promise<ProfilesReply> {
  const running = await runningProfile(store);
  return {
    profiles: store.list(),
    running: running && { name: running.name, path: running.path, stored: running.stored },
  };
}

/** A sealed password goes too: its key could be chosen through the page, or the file be imported with another host. */
async function exportProfile({ store }: PageContext, request: ExportRequest): Promise<ExportReply> {
  const chosen = await choose(store, request);
  const document = await store.readDocument(chosen);
  const whole = serializeWithoutPasswords(document);
  const { bytes, lost } = request.forProxifier
    ? await exportForProxifier(whole, chosen.path)
    : { bytes: whole, lost: [] };
  if (document.profile.proxies.some((proxy) => withoutPassword(proxy).hasPassword)) lost.push(PASSWORDS_LOST);
  return { fileName: `${chosen.name}.ppx`, base64: bytes.toString('base64'), lost };
}

function change<Input>(
  verb: string,
  shape: ZodType<Input>,
  work: (store: ProfileStore, input: Input) => Promise<unknown>,
  maxBodyBytes?: number,
): PageRoute {
  const handle = (context: PageContext, input: Input): unknown => work(context.store, input).then(() => list(context));
  return route('POST', `/api/profiles/${verb}`, shape, handle, maxBodyBytes);
}

const named = z.object({ name: text });

export const PROFILES_ROUTES: readonly PageRoute[] = [
  { method: 'GET', path: '/api/profiles', handle: list },
  change('use', named, (store, { name }) => store.use(name)),
  change('new', named, (store, { name }) => store.create(name)),
  change('remove', named, (store, { name }) => store.remove(name)),
  change('rename', named.extend({ newName: text }), (store, { name, newName }) => store.rename(name, newName)),
  change('copy', choice.extend({ newName: text }), async (store, input) =>
    store.copy(referenceTo(await choose(store, input)), input.newName),
  ),
  change(
    'import',
    named.extend({ base64: z.string(), replace: flag }),
    (store, { name, base64, replace }) => store.importBytes(Buffer.from(base64, 'base64'), name, name, replace),
    MAX_IMPORT_BYTES,
  ),
  route('POST', '/api/profile/export', choice.extend({ forProxifier: flag }), exportProfile),
];
