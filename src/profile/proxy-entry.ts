// A proxy as a user or a vendor writes it, and the checks of its parts.

import { CulvertError } from '../errors.ts';
import type { Proxy, ProxyProtocol } from './model.ts';

/** Without a protocol where the text names none. */
export interface ProxyEntry extends Pick<Proxy, 'host' | 'port' | 'script' | 'label'> {
  readonly protocol?: ProxyProtocol;
  readonly login?: { readonly username: string; readonly password: string };
  /** How a part that could mean two things was taken. */
  readonly note?: string;
}

/** Any part of a mistyped proxy may be its password, so a `problem` never quotes one. */
export class BadProxyText extends CulvertError {
  readonly problem: string;

  constructor(problem: string) {
    super('USAGE', `Wrong proxy URL: ${problem}.`);
    this.problem = problem;
  }
}

export function badProxy(problem: string): never {
  throw new BadProxyText(problem);
}

export const SCHEMES: ReadonlyMap<string, ProxyProtocol> = new Map([
  ['socks5', 'socks5'],
  ['socks5h', 'socks5'],
  ['socks', 'socks5'],
  ['socks4', 'socks4'],
  ['socks4a', 'socks4a'],
  ['http', 'http'],
  ['https', 'https'],
  ['http-plain', 'http-plain'],
  ['pac+http', 'pac'],
  ['pac+https', 'pac'],
  ['pac+file', 'pac'],
]);

/** What `--type` can say of proxies that have no scheme. */
export const PROXY_TYPES = ['socks5', 'socks4', 'http', 'https'] as const;
export type ProxyType = (typeof PROXY_TYPES)[number];

/** A protocol as a word in a column. Null for another word. */
export function typeInColumn(word: string): Pick<ProxyEntry, 'protocol'> | null {
  const words = word
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\.$/, '')
    .replace(/socks[ _-]?v?(?=\d)/g, 'socks');
  // Vendors write "HTTPS" for a proxy that takes CONNECT as often as for one behind TLS, so that settles nothing.
  if (/^(https|socks)$|^(https?|http\(s\)|socks[45]?)([/,+ ]+(s|https?|socks[45]?|5))+$|^http\(s\)$/.test(words))
    return {};
  const protocol = SCHEMES.get(words);
  return protocol && protocol !== 'pac' ? { protocol } : null;
}
