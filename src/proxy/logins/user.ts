import { CulvertError } from '../../errors.ts';
import type { Login } from '../../profile/model.ts';
import { readablePassword } from '../handshake.ts';

/** A login whose password can be read. */
export interface Secret {
  readonly username: string;
  readonly password: string;
}

export function secretOf({ username, password }: Login): Secret {
  if (username.includes(':')) throw new CulvertError('PROXY_CANNOT_CARRY', 'cannot take a user name with a colon.');
  return { username, password: readablePassword(password) };
}

/** `DOMAIN\user` or `user@domain`. */
export function namesDomain(username: string): boolean {
  return /[\\@]/.test(username);
}

/** Windows takes `user@domain` whole, with an empty domain. */
export function splitDomain(username: string): { readonly domain: string; readonly user: string } {
  const at = username.indexOf('\\');
  return { domain: username.slice(0, Math.max(at, 0)), user: username.slice(at + 1) };
}
