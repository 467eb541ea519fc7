import { formatHostPort, type Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { checkHost, printable } from '../handshake.ts';
import { DECOY } from '../logins/http-login.ts';
import type { Ask } from '../logins/negotiation.ts';
import { valuesOf, type Head } from './messages.ts';

const ABSOLUTE_URL = /^http:\/\/([^/?#]*)(.*)$/is;
const NAME_AND_PORT = /^([\w.-]{1,255})(?::\d+)?\s*$/;
const DEFAULT_PORT = /:80$/;

/** Whether a name was looked up as the target's address, and the rules send it the same way. */
export type IsAlias = (name: string) => boolean;

/** A request that names its target, and lacks only the login. */
export interface Addressed {
  readonly method: string;
  /** As `host:port`. */
  readonly target: string;
  /** Infinity for chunks. */
  readonly bodyBytes: number;
  /** The proxy will close the connection behind its reply. */
  readonly isLast: boolean;
  /** Its head, or that of the HEAD request that stands in for it. */
  write(ask: Ask): Buffer;
}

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

  constructor(target: Target, isAlias?: IsAlias) {
    checkHost(target.host);
    this.target = target;
    this.isAlias = isAlias;
  }

  rewrite(head: Head): Addressed {
    if (!head.version.startsWith('1.')) throw cannotCarry(`the program speaks HTTP/${head.version}`);
    // RFC 9112, section 6.1: the proxy might take the chunks for requests of their own.
    if (head.version === '1.0' && valuesOf(head, 'transfer-encoding').length > 0) {
      throw cannotCarry('the program sent chunks in HTTP/1.0, which has none');
    }
    const target = formatHostPort(this.hostOf(head), this.target.port);
    const authority = target.replace(DEFAULT_PORT, '');
    const path = this.pathOf(head, authority);
    const write = ({ role, sign }: Ask): Buffer => {
      const method = role === 'request' ? head.method : 'HEAD';
      const [host, rest] = role === 'decoy' ? [DECOY.host, '/'] : [authority, path];
      const url = `http://${host}${rest}`;
      const lines = [`${method} ${url} HTTP/${role === 'request' ? head.version : '1.1'}`, `Host: ${host}`];
      if (sign) lines.push(`Proxy-Authorization: ${sign(method, url)}`);
      const dropped = ['host', 'proxy-authorization'];
      // The proxy would answer such a TRACE itself, and echo the login to the program.
      if (method === 'TRACE' && sign) dropped.push('max-forwards');
      const isSent = (name: string): boolean => (role === 'request' ? !dropped.includes(name) : name === 'user-agent');
      for (const [name, value] of head.fields) if (isSent(name.toLowerCase())) lines.push(`${name}: ${value}`);
      return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
    };
    const isChunked = valuesOf(head, 'transfer-encoding').length > 0;
    const bodyBytes = isChunked ? Infinity : Number(valuesOf(head, 'content-length')[0] ?? 0);
    const options = [...valuesOf(head, 'connection'), ...valuesOf(head, 'proxy-connection')];
    const isLast = head.version === '1.0' || /close/i.test(options.join());
    return { method: head.method, target, bodyBytes, isLast, write };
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
