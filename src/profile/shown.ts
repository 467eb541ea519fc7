// What may be shown of a profile: everything but its passwords, clear or sealed.
import type { Encryption, Profile, Proxy } from './model.ts';

export type ShownProxy = Omit<Proxy, 'login'> & { readonly username?: string; readonly hasPassword: boolean };

export function withoutPassword({ login, ...proxy }: Proxy): ShownProxy {
  return { ...proxy, username: login?.username, hasPassword: login !== undefined && login.password !== '' };
}

export function shownEncryption({ encryption, proxies }: Profile): Encryption['mode'] | 'proxifier' {
  const underProxifierCipher = proxies.some(({ login }) => login?.password === null && !login.sealed);
  return encryption?.mode ?? (underProxifierCipher ? 'proxifier' : 'none');
}
