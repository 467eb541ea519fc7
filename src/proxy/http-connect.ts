import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, type ErrorCode } from '../errors.ts';
import type { Proxy } from '../profile/model.ts';
import { checkHost, printable, type Handshake } from './handshake.ts';
import { exchange } from './http-exchange.ts';
import { DECOY, type HttpLogin } from './logins/http-login.ts';
import type { Ask } from './logins/negotiation.ts';

const BROWSER_AGENT =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
const NOT_FOUND = 404;
const NOT_IMPLEMENTED = 501;
const GATEWAY_TIMEOUT = 504;

/** HTTP CONNECT (RFC 9110, section 9.3.6). */
export function* httpConnect(proxy: Proxy, { host, port }: Target, login: HttpLogin): Handshake {
  checkHost(host);
  const target = formatHostPort(host, port);
  const write = ({ role, sign }: Ask): Buffer => {
    const authority = role === 'decoy' ? formatHostPort(DECOY.host, DECOY.port) : target;
    const lines = [`CONNECT ${authority} HTTP/1.1`, `Host: ${authority}`, ...identifyingHeaders(proxy)];
    const credentials = sign ? `Proxy-Authorization: ${sign('CONNECT', authority)}\r\n` : '';
    return Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n`), Buffer.from(`${credentials}\r\n`, 'latin1')]);
  };
  const stepName = 'the CONNECT request';
  const { status, reason } = yield* exchange(login, { method: 'CONNECT', target, stepName, write });
  // A 2xx has no body, whatever its headers say: all that follows is the target's.
  if (status >= 200 && status < 300) return;
  const answer = printable(`${status} ${reason}`.trim());
  const code = codeOfStatus(status);
  const hint = code === 'PROXY_DENIED' && login.wasWithheld ? ` ${WITHHELD}` : '';
  throw new CulvertError(code, `did not connect to ${target}: ${answer}.${hint}`);
}

const WITHHELD =
  'It asked for no login, so none was sent. If it wants Basic unasked, use "culvert proxy edit PROXY --auth basic".';

function identifyingHeaders({ appearAsBrowser, userAgent }: Proxy): string[] {
  // A profile from elsewhere may hold any text.
  const agent = userAgent?.replace(/\p{Cc}+/gu, ' ') || (appearAsBrowser && BROWSER_AGENT);
  return [...(appearAsBrowser ? ['Proxy-Connection: keep-alive'] : []), ...(agent ? [`User-Agent: ${agent}`] : [])];
}

/** A status outside 100 to 599 counts as a 5xx (RFC 9110, section 15). */
function codeOfStatus(status: number): ErrorCode {
  if (status === GATEWAY_TIMEOUT) return 'TIMED_OUT';
  if (status === NOT_IMPLEMENTED) return 'PROXY_CANNOT_CARRY';
  return status < 100 || status >= 500 || status === NOT_FOUND ? 'TARGET_UNREACHABLE' : 'PROXY_DENIED';
}
