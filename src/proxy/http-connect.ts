import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, type ErrorCode } from '../errors.ts';
import type { Login, Proxy } from '../profile/model.ts';
import { checkHost, INCOMPLETE, printable, readablePassword, type Handshake } from './handshake.ts';

const STATUS_LINE = /^HTTP\/\d\.\d +(\d{3})(?!\d) *([^\r\n]*)/;
const CHALLENGES = /^proxy-authenticate:(.*)/gim;
const QUOTED = /"(?:[^"\\]|\\.)*"?/g;
/** An item of the list begins with a scheme, unless it is a further parameter (RFC 9110, section 11.3). */
const SCHEME = /^[ \t]*([\w-]+)(?:$|[ \t]+(?![ \t=]))/;
const BROWSER_AGENT =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
/** tinyproxy answers a wrong password with 401. */
const LOGIN_REFUSALS = [407, 401];
export const SWITCHING_PROTOCOLS = 101;
const NOT_FOUND = 404;
const NOT_IMPLEMENTED = 501;
const GATEWAY_TIMEOUT = 504;
const MAX_INTERIM_REPLIES = 8;
const NOTHING = new Uint8Array(0);

/** HTTP CONNECT (RFC 9110, section 9.3.6). */
export function* httpConnect(proxy: Proxy, target: Target): Handshake {
  const { login } = proxy;
  checkHost(target.host);
  const authority = formatHostPort(target.host, target.port);
  const lines = [`CONNECT ${authority} HTTP/1.1`, `Host: ${authority}`, ...identifyingHeaders(proxy)];
  if (login) lines.push(`Proxy-Authorization: ${basicCredentials(login)}`);
  let message: Uint8Array = Buffer.from(`${lines.join('\r\n')}\r\n\r\n`);

  for (let interim = 0; interim <= MAX_INTERIM_REPLIES; interim++) {
    const head = (yield { name: 'the CONNECT request', message, measureReply }).toString('latin1');
    const [, digits, reason = ''] = STATUS_LINE.exec(head) ?? [];
    if (digits === undefined) throw notHttp();
    const status = Number(digits);
    // A 2xx has no body, whatever its headers say: all that follows is the target's.
    if (status >= 200 && status < 300) return;
    if (LOGIN_REFUSALS.includes(status)) throw loginRefusal(head, login);
    if (status === SWITCHING_PROTOCOLS) throw unaskedSwitch();
    if (!isInterim(status)) {
      const answer = printable(`${status} ${reason}`.trim());
      throw new CulvertError(codeOfStatus(status), `did not connect to ${authority}: ${answer}.`);
    }
    message = NOTHING;
  }
  throw new CulvertError('PROXY_BAD_REPLY', `sent more than ${MAX_INTERIM_REPLIES} interim replies.`);
}

function identifyingHeaders({ appearAsBrowser, userAgent }: Proxy): string[] {
  // A profile from elsewhere may hold any text.
  const agent = userAgent?.replace(/\p{Cc}+/gu, ' ') || (appearAsBrowser && BROWSER_AGENT);
  return [...(appearAsBrowser ? ['Proxy-Connection: keep-alive'] : []), ...(agent ? [`User-Agent: ${agent}`] : [])];
}

/** RFC 7617. */
export function basicCredentials({ username, password }: Login): string {
  if (username.includes(':')) throw new CulvertError('PROXY_CANNOT_CARRY', 'cannot take a user name with a colon.');
  return `Basic ${Buffer.from(`${username}:${readablePassword(password)}`).toString('base64')}`;
}

/** The head ends at the first empty line. A bare line feed ends a line too (RFC 9112, section 2.2). */
function measureReply(received: Buffer): number {
  if (!'HTTP/'.startsWith(received.toString('latin1', 0, 5))) throw notHttp();
  const strict = received.indexOf('\n\r\n');
  const bare = received.indexOf('\n\n');
  if (bare >= 0 && (strict < 0 || bare < strict)) return bare + 2;
  return strict < 0 ? INCOMPLETE : strict + 3;
}

export function isInterim(status: number): boolean {
  return status >= 100 && status < 200;
}

/** A status outside 100 to 599 counts as a 5xx (RFC 9110, section 15). */
function codeOfStatus(status: number): ErrorCode {
  if (status === GATEWAY_TIMEOUT) return 'TIMED_OUT';
  if (status === NOT_IMPLEMENTED) return 'PROXY_CANNOT_CARRY';
  return status < 100 || status >= 500 || status === NOT_FOUND ? 'TARGET_UNREACHABLE' : 'PROXY_DENIED';
}

function schemesOf(head: string): string[] {
  const items = Array.from(head.matchAll(CHALLENGES), (match) => match[1]!.replace(QUOTED, '""').split(',')).flat();
  return [...new Set(items.flatMap((item) => SCHEME.exec(item)?.[1] ?? []))];
}

export function loginRefusal(head: string, login: Login | undefined): CulvertError {
  const schemes = schemesOf(head);
  const by = schemes.length > 0 ? ` by ${printable(schemes.join(' or '))}` : '';
  if (schemes.length > 0 && !schemes.some((scheme) => scheme.toLowerCase() === 'basic')) {
    const remedy = 'Put a relay that speaks it, such as px or cntlm, in between.';
    return new CulvertError('PROXY_LOGIN_REFUSED', `wants a login${by}, and only Basic is supported. ${remedy}`);
  }
  const reason = login ? `refused the login${by && ` (it takes one${by})`}. Check the` : `wants a login${by}. Set a`;
  return new CulvertError('PROXY_LOGIN_REFUSED', `${reason} user name and password.`);
}

/** RFC 9110, section 7.8. */
export function unaskedSwitch(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'switched protocols without being asked to.');
}

export function notHttp(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'does not speak HTTP. Check its protocol and port.');
}
