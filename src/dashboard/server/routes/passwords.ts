import { z } from 'zod';
import { quote } from '../../../profile/describe.ts';
import { refuse } from '../../../profile/edits/input.ts';
import type { MasterEncryption } from '../../../profile/model.ts';
import { withEncryption } from '../../../profile/secrets/passwords.ts';
import type { ProfileStore } from '../../../profile/store.ts';
import { callTunnel } from '../../../control/client.ts';
import { choose, saveEdit, showProfile, type Chosen } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { choice, flag, text } from '../shapes.ts';
import type { EncryptionRequest, ProfileChoice, ProfileReply, ProfileUnlockRequest, UnlockRequest } from '../wire.ts';

/** The key is derived here, so that the tunnel never sees the password and never stalls for scrypt. */
async function unlockTunnel({ keys, masterPasswords }: PageContext, request: UnlockRequest): Promise<unknown> {
  const { encryption } = await callTunnel<{ encryption: MasterEncryption | null }>('GET', '/lock');
  if (!encryption) return callTunnel('GET', '/status');
  await masterPasswords.unlock(encryption, request.password, request.remember);
  return callTunnel('POST', '/unlock', { keys: keys.snapshot() });
}

async function masterEncryptionOf(store: ProfileStore, chosen: Chosen): Promise<MasterEncryption> {
  const { encryption } = await store.read(chosen);
  return encryption?.mode === 'master' ? encryption : refuse(`${quote(chosen.name)} has no master password.`);
}

async function unlockProfile(context: PageContext, request: ProfileUnlockRequest): Promise<ProfileReply> {
  const chosen = await choose(context.store, request);
  const encryption = await masterEncryptionOf(context.store, chosen);
  await context.masterPasswords.unlock(encryption, request.password, request.remember);
  return showProfile(context, chosen);
}

async function forget(context: PageContext, request: ProfileChoice): Promise<ProfileReply> {
  const chosen = await choose(context.store, request);
  const encryption = await masterEncryptionOf(context.store, chosen);
  context.keys.forget(encryption);
  // Drops the key from this process too.
  context.keys.decline(encryption);
  return showProfile(context, chosen);
}

async function encrypt(context: PageContext, request: EncryptionRequest): Promise<ProfileReply> {
  const { store, keys, masterPasswords } = context;
  const { mode, password = '', remember } = request;
  const chosen = await choose(store, request);
  const before = await store.read(chosen);
  const encryption = mode === 'master' ? await masterPasswords.create(password) : { mode };
  // Undoing this, or anything before it, could bring back a weaker encryption or a master password that has leaked.
  const saved = await saveEdit(context, chosen, {
    apply: (profile) => withEncryption(profile, encryption, keys),
    name: () => null,
  });
  if (before.encryption?.mode === 'master') keys.forget(before.encryption);
  if (remember && encryption.mode === 'master') keys.remember(encryption);
  return showProfile(context, saved);
}

const secret = { password: text, remember: flag };
const mode = z.enum(['none', 'account', 'master']);

export const PASSWORD_ROUTES: readonly PageRoute[] = [
  route('POST', '/api/unlock', z.object(secret), unlockTunnel),
  route('POST', '/api/profile/unlock', choice.extend(secret), unlockProfile),
  route('POST', '/api/profile/forget', choice, forget),
  route('POST', '/api/profile/encryption', choice.extend({ ...secret, mode }).partial({ password: true }), encrypt),
];
