import { join } from 'node:path';
import { z, type ZodType } from 'zod';
import { exportForProxifier } from '../../../daemon/sources/export.ts';
import { refuse } from '../../../profile/edits/input.ts';
import { serializeWithoutPasswords } from '../../../profile/ppx/without-passwords.ts';
import { withoutPassword } from '../../../profile/shown.ts';
import { makeFolder, MAX_PROFILE_BYTES, replaceFile } from '../../../profile/store-files.ts';
import type { ProfileStore } from '../../../profile/store.ts';
import { choose, referenceTo, runningProfile } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { pathOf } from '../places.ts';
import { choice, flag, text } from '../shapes.ts';
import type { ExportReply, ExportRequest, ExportToDiskReply, ExportToDiskRequest, ProfilesReply } from '../wire.ts';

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

/** The passwords go along, so the file goes where only the owner can read it, and the page learns only its path. */
async function exportToDisk(context: PageContext, request: ExportToDiskRequest): Promise<ExportToDiskReply> {
  const { store, keys, masterPasswords } = context;
  const { mode, password = '', forProxifier } = request;
  if (forProxifier && mode !== 'none') refuse('Proxifier cannot read what Culvert encrypts.');
  const chosen = await choose(store, request);
  const whole = await store.export(chosen, keys, mode === 'master' ? await masterPasswords.create(password) : { mode });
  const { bytes, lost } = forProxifier ? await exportForProxifier(whole, chosen.path) : { bytes: whole, lost: [] };
  const path = join(pathOf('exports'), `${chosen.name}.ppx`);
  makeFolder(pathOf('exports'));
  replaceFile(path, bytes);
  return { path, lost };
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

const exportShape = choice.extend({ forProxifier: flag });
const encryption = { mode: z.enum(['none', 'account', 'master']), password: text.optional() };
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
  route('POST', '/api/profile/export', exportShape, exportProfile),
  route('POST', '/api/profile/export-to-disk', exportShape.extend(encryption), exportToDisk),
];
