import { formatHostPort, type Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import type { Proxy } from '../../profile/model.ts';
import { checkHost, printable } from '../handshake.ts';
import { basicCredentials } from '../http-connect.ts';
import { valuesOf, type Head } from './messages.ts';

const ABSOLUTE_URL = /^http:\/\/([^/?#]*)(.*)$/is;
const NAME_AND_PORT = /^([\w.-]{1,255})(?::\d+)?\s*$/;
const DEFAULT_PORT = /:80$/;

/** Whether a name was looked up as the target's address, and the rules send it the same way. */
export type IsAlias = (name: string) => boolean;

export function cannotCarry(what: string): CulvertError {
  const remedy = 'Send this connection through a SOCKS or CONNECT proxy.';
  return new CulvertError('PROXY_CANNOT_CARRY', `carries only plain HTTP, and ${what}. ${remedy}`);
}

/**
 * Turns a head meant for a server into one for a proxy (RFC 9112, section 3.2.2). The URL and Host both name the target
 * that the rules judged, whatever the program wrote: proxies differ in which of the two they follow.
 */
export class HeadRewriter {
  private readonly target: Target;
  private readonly isAlias: IsAlias | undefined;
  private readonly credentials: string | null;

  constructor({ login }: Proxy, target: Target, isAlias?: IsAlias) {
    checkHost(target.host);
    this.target = target;
    this.isAlias = isAlias;
    this.credentials = login ? basicCredentials(login) : null;
  }

  rewrite(head: Head): Buffer {
    if (!head.version.startsWith('1.')) throw cannotCarry(`the program speaks HTTP/${head.version}`);
    // RFC 9112, section 6.1: the proxy might take the chunks for requests of their own.
    if (head.version === '1.0' && valuesOf(head, 'transfer-encoding').length > 0) {
      throw cannotCarry('the program sent chunks in HTTP/1.0, which has none');
    }
    const dropped = ['host', 'proxy-authorization'];
    // The proxy would answer such a TRACE itself, and echo the login to the program.
    if (head.method === 'TRACE' && this.credentials) dropped.push('max-forwards');

    const authority = formatHostPort(this.hostOf(head), this.target.port).replace(DEFAULT_PORT, '');
    const lines = [`${head.method} http://${authority}${this.pathOf(head, authority)} HTTP/${head.version}`];
    lines.push(`Host: ${authority}`);
    if (this.credentials) lines.push(`Proxy-Authorization: ${this.credentials}`);
    for (const [name, value] of head.fields) if (!dropped.includes(name.toLowerCase())) lines.push(`${name}: ${value}`);
    return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
  }

  /** Proxies replace Host with the URL's, so an address in the URL would lose the site among those that share it. */
  private hostOf(head: Head): string {
    const name = NAME_AND_PORT.exec(valuesOf(head, 'host')[0] ?? '')?.[1]!.toLowerCase();
    return name && this.isAlias?.(name) ? name : this.target.host;
  }

  private pathOf({ method, url }: Head, ownAuthority: string): string {
    if (method !== 'CONNECT' && url.startsWith('/')) return url;
    // RFC 9112, section 3.2.4.
    if (method === 'OPTIONS' && url === '*') return '';
    const [, authority, path] = ABSOLUTE_URL.exec(url) ?? [];
    if (authority?.replace(DEFAULT_PORT, '').toLowerCase() === ownAuthority.toLowerCase()) return path!;
    // The path and any login in the URL stay out of the log.
    const asked = printable(url.replace(/^(\w+:\/\/)?(?:[^/]*@)?([^/?#]*).*/s, '$1$2'));
    throw cannotCarry(`the program uses ${ownAuthority} as a proxy of its own (${method} ${asked})`);
  }
}
