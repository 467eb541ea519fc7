import type { Login, ProxyProtocol } from './model.ts';

/** RFC 1929 gives each field one length byte, and SOCKS4 servers commonly stop there too. */
const MAX_SOCKS_FIELD_BYTES = 255;
const MAX_HTTP_FIELD_BYTES = 8192;

/** Why the protocol cannot carry this login, or null when it can. Never quotes the login. */
export function loginProblem(protocol: ProxyProtocol, login: Login): string | null {
  const isSocks = protocol.startsWith('socks');
  const limit = isSocks ? MAX_SOCKS_FIELD_BYTES : MAX_HTTP_FIELD_BYTES;
  const password = login.password ?? '';
  if (Buffer.byteLength(login.username) > limit || Buffer.byteLength(password) > limit) {
    return `the user name and the password can each have at most ${limit} bytes; use a shorter login`;
  }
  if (/\p{Cc}/u.test(login.username)) return 'the user name holds a control character; remove it';
  if (protocol.startsWith('socks4') && password !== '') {
    return 'SOCKS4 has no passwords; give only a user name, or use SOCKS5';
  }
  if (protocol === 'socks5' && login.username === '') return 'a SOCKS5 login needs a user name; add one';
  if (!isSocks && login.username.includes(':')) return 'an HTTP user name cannot hold a colon; use another login';
  return null;
}
