import { isIPv4 } from 'node:net';
import { addressBytes, formatHostPort, isIPv6Address, type Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import { loginProblem } from '../profile/login.ts';
import type { Proxy } from '../profile/model.ts';
import { checkHost, INCOMPLETE, type Handshake } from './handshake.ts';

const VERSION = 4;
const CONNECT = 1;
const REPLY_BYTES = 8;
const STATUS = { granted: 90, failed: 91, noIdentd: 92, wrongUser: 93 };
/** In SOCKS4A, an address of the form 0.0.0.x says that a name follows the user ID. */
const NAME_FOLLOWS = Uint8Array.of(0, 0, 0, 1);

export function checkSocks4Target(host: string): void {
  checkHost(host);
  if (isIPv6Address(host)) {
    throw new CulvertError('PROXY_CANNOT_CARRY', `is SOCKS4, which cannot reach the IPv6 address ${host}. Use socks5.`);
  }
  // The server would take the program's first bytes for a name, and connect to that.
  if (isIPv4(host) && host.startsWith('0.0.0.')) {
    throw new CulvertError('PROXY_CANNOT_CARRY', `is SOCKS4, in which ${host} is not an address. Use socks5.`);
  }
}

/** SOCKS4 CONNECT for an address, and SOCKS4A for a name. */
export function* socks4({ login }: Proxy, { host, port }: Target): Handshake {
  checkSocks4Target(host);
  const username = login?.username ?? '';
  const problem = loginProblem('socks4', { username, password: '' });
  if (problem) throw new CulvertError('PROXY_CANNOT_CARRY', `cannot take this login: ${problem}.`);
  const isName = !isIPv4(host);
  const message = Buffer.concat([
    Uint8Array.of(VERSION, CONNECT, port >> 8, port & 0xff),
    isName ? NAME_FOLLOWS : addressBytes(host),
    Buffer.from(isName ? `${username}\0${host}\0` : `${username}\0`),
  ]);

  const status = (yield { name: 'the request to connect', message, measureReply })[1];
  if (status === STATUS.granted) return;
  if (status === STATUS.noIdentd) {
    throw new CulvertError('PROXY_LOGIN_REFUSED', 'refused the login: it wants an ident service on this computer.');
  }
  if (status === STATUS.wrongUser) throw new CulvertError('PROXY_LOGIN_REFUSED', 'refused the user ID. Check it.');
  if (status !== STATUS.failed) throw notSocks4();
  const hint = isName ? ' If the target is up, check that the proxy speaks SOCKS4A.' : '';
  throw new CulvertError(
    'TARGET_UNREACHABLE',
    `did not connect to ${formatHostPort(host, port)}: rejected or failed.${hint}`,
  );
}

/** A reply's version should be 0, and some servers send 4. */
function measureReply(received: Buffer): number {
  if (received[0] !== 0 && received[0] !== VERSION) throw notSocks4();
  if (received.length < 2) return INCOMPLETE;
  return received[1] === STATUS.granted ? REPLY_BYTES : 2;
}

function notSocks4(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'does not speak SOCKS4. Check its protocol and port.');
}
