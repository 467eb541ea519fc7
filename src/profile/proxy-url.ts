import { CulvertError, unlessFails } from '../errors.ts';
import { canonicalHost, parsePort, splitHostPort } from './host.ts';
import { loginProblem } from './login.ts';
import type { Login, Proxy, ProxyProtocol } from './model.ts';
import { sourceProblem } from './source.ts';

const SCHEMES = new Map<string, ProxyProtocol>([
  ['socks5', 'socks5'],
  ['socks5h', 'socks5'],
  ['socks4', 'socks4'],
  ['socks4a', 'socks4a'],
  ['http', 'http'],
  ['https', 'https'],
  ['http-plain', 'http-plain'],
  ['pac+http', 'pac'],
  ['pac+https', 'pac'],
  ['pac+file', 'pac'],
]);

/** Any part of a mistyped URL may be its password, so no message quotes one. */
function refuse(problem: string): never {
  throw new CulvertError('USAGE', `Wrong proxy URL: ${problem}.`);
}

function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return refuse('the login is not percent-encoded UTF-8; write a percent sign as %25');
  }
}

function parseLogin(userInfo: string, protocol: ProxyProtocol): Login {
  const [username = '', ...password] = userInfo.split(':');
  const login = { username: percentDecode(username), password: percentDecode(password.join(':')) };
  const problem = loginProblem(protocol, login);
  return problem ? refuse(problem) : login;
}

/** The login is for the proxies that the script names. */
function parsePacUrl(scheme: string, rest: string, id: number): Proxy {
  const at = scheme === 'file' ? -1 : rest.split('/')[0]!.lastIndexOf('@');
  const script = unlessFails(() => new URL(`${scheme}://${rest.slice(at + 1)}`).href) ?? '';
  const problem = sourceProblem(script);
  if (problem) refuse(`the PAC file's address ${problem}`);
  return {
    id,
    protocol: 'pac',
    host: '',
    port: 0,
    script,
    ...(at > 0 && { login: parseLogin(rest.slice(0, at), 'pac') }),
  };
}

/** Reads `scheme://[user[:password]@]host[:port]`, or `pac+` and a script's URL. The default ports are curl's. */
export function parseProxyUrl(url: string, id: number): Proxy {
  const [, scheme = '', rest = ''] =
    /^([a-z][a-z\d+.-]*):\/\/(.*)$/is.exec(url.trim()) ?? refuse('it has no scheme; write it like socks5://HOST:1080');
  const protocol =
    SCHEMES.get(scheme.toLowerCase()) ?? refuse(`the scheme is unknown; use one of ${[...SCHEMES.keys()].join(', ')}`);
  if (protocol === 'pac') return parsePacUrl(scheme.toLowerCase().slice('pac+'.length), rest, id);

  const at = rest.lastIndexOf('@');
  const authority = rest.slice(at + 1).replace(/\/$/, '');
  if (/[/?#]/.test(authority)) refuse('something follows the host and port; remove it');
  const parts = splitHostPort(authority) ?? refuse('expected HOST:PORT; put an IPv6 address in brackets');
  const host = canonicalHost(parts.host) ?? refuse('the host is missing or malformed; give a name or an address');
  const defaultPort = protocol === 'https' ? 443 : 1080;
  const port = parts.port === undefined ? defaultPort : parsePort(parts.port);
  if (port === null) refuse('the port is not valid; use a number from 1 to 65535');

  return { id, protocol, host, port, ...(at > 0 && { login: parseLogin(rest.slice(0, at), protocol) }) };
}
