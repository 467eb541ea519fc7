import { isIP } from 'node:net';
import { addressBytes, formatAddress, formatHostPort, type Target } from '../address.ts';
import { CulvertError, type ErrorCode } from '../errors.ts';
import type { Login, Proxy } from '../profile/model.ts';
import { checkHost, INCOMPLETE, readablePassword, type Handshake, type Step } from './handshake.ts';
import type { Logins, Use } from './logins/logins.ts';

const VERSION = 5;
const METHOD = { none: 0, password: 2, unacceptable: 0xff };
const CONNECT = 1;
const UDP_ASSOCIATE = 3;
const ADDRESS_TYPE = { ipv4: 1, name: 3, ipv6: 4 };
const SUCCEEDED = 0;
const LOGIN_VERSION = 1;
const MAX_FIELD_BYTES = 255;

// RFC 1928, section 6.
const FAILURES: Record<number, readonly [ErrorCode, string]> = {
  1: ['TARGET_UNREACHABLE', 'general failure'],
  2: ['PROXY_DENIED', "the proxy's rules do not allow it"],
  3: ['TARGET_UNREACHABLE', 'network unreachable'],
  4: ['TARGET_UNREACHABLE', 'host unreachable or unknown'],
  5: ['TARGET_REFUSED', 'connection refused'],
  6: ['TIMED_OUT', 'timed out'],
  7: ['PROXY_CANNOT_CARRY', 'command not supported'],
  8: ['PROXY_CANNOT_CARRY', 'address type not supported'],
};

const GREETING = greeting([METHOD.none]);
const GREETING_WITH_LOGIN = greeting([METHOD.none, METHOD.password]);

/** SOCKS5 CONNECT (RFC 1928). Messages are not sent ahead of replies: some servers drop what they did not expect. */
export function* socks5(proxy: Proxy, target: Target, logins: Logins, isGreeted = false): Handshake {
  const message = encodeAddressed([VERSION, CONNECT, 0], target);
  if (!isGreeted) yield* greet(proxy, logins);
  const reply = yield { name: 'the request to connect', message, measureReply };
  if (reply[1] === SUCCEEDED) return;
  const [code, reason] = failureOf(reply);
  throw new CulvertError(code, `did not connect to ${formatHostPort(target.host, target.port)}: ${reason}.`);
}

/** UDP ASSOCIATE (RFC 1928 §7). Behind NAT a client cannot know the address that it will send from, so it names none. */
export function* socks5Associate(proxy: Proxy, logins: Logins, onRelay: (relay: Target) => void): Handshake {
  const message = encodeAddressed([VERSION, UDP_ASSOCIATE, 0], {
    host: isIP(proxy.host) === 6 ? '::' : '0.0.0.0',
    port: 0,
  });
  yield* greet(proxy, logins);
  const reply = yield { name: 'the request to carry UDP', message, measureReply };
  const relay = reply[1] === SUCCEEDED ? decodeAddressed(reply) : null;
  if (relay && relay.port !== 0) return onRelay(relay);
  throw new CulvertError(
    'PROXY_CANNOT_CARRY',
    `does not carry UDP: ${relay ? 'it named no port' : failureOf(reply)[1]}.`,
  );
}

/** All that comes before a request. */
export function* greet(proxy: Proxy, logins: Logins): Handshake {
  const { login } = proxy;
  const method = (yield login ? GREETING_WITH_LOGIN : GREETING)[1];
  if (method === METHOD.password && login) yield* logIn(login, logins.useOf(proxy, 'socks5'));
  else if (method !== METHOD.none) throw methodRefusal(method, login);
}

function failureOf(reply: Buffer): readonly [ErrorCode, string] {
  return FAILURES[reply[1]!] ?? ['TARGET_UNREACHABLE', `error ${reply[1]}`];
}

function greeting(methods: number[]): Step {
  return {
    name: 'the SOCKS5 greeting',
    message: Uint8Array.of(VERSION, methods.length, ...methods),
    measureReply(received: Buffer): number {
      checkVersion(received);
      return 2;
    },
  };
}

function methodRefusal(method: number | undefined, login: Login | undefined): CulvertError {
  if (method !== METHOD.unacceptable && method !== METHOD.password) {
    return new CulvertError('PROXY_BAD_REPLY', `chose login method ${method}, which was not offered.`);
  }
  const reason = login ? 'does not take a user name and password.' : 'wants a login. Set a user name and password.';
  return new CulvertError('PROXY_LOGIN_REFUSED', reason);
}

/** RFC 1929. The reply's version is not checked, since servers disagree on it. */
function* logIn({ username, password }: Login, use: Use): Handshake {
  const message = Buffer.concat([Buffer.of(LOGIN_VERSION), counted(username), counted(readablePassword(password))]);
  const attempt = use.attempt();
  try {
    yield { wait: attempt.awaitTurn };
    const reply = yield { name: 'the login', message, measureReply: () => 2 };
    if (reply[1] === SUCCEEDED) return attempt.accepted();
    const reason = `refused the login. Check the user name and password. ${attempt.refused()}`;
    throw new CulvertError('PROXY_LOGIN_REFUSED', reason.trim());
  } finally {
    attempt.end();
  }
}

function counted(text: string): Buffer {
  const length = Buffer.byteLength(text);
  if (length > MAX_FIELD_BYTES) {
    throw new CulvertError('PROXY_CANNOT_CARRY', `takes ${MAX_FIELD_BYTES} bytes at most in a user name or password.`);
  }
  const field = Buffer.allocUnsafe(1 + length);
  field[0] = length;
  field.write(text, 1);
  return field;
}

/** Requests, replies and datagram headers all have three bytes, then an address and a port. */
export function encodeAddressed(start: readonly number[], { host, port }: Target): Buffer {
  checkHost(host);
  const family = isIP(host);
  const type = family === 0 ? ADDRESS_TYPE.name : family === 4 ? ADDRESS_TYPE.ipv4 : ADDRESS_TYPE.ipv6;
  const address = family === 0 ? counted(host) : addressBytes(host);
  const message = Buffer.allocUnsafe(address.length + 6);
  message.set(start);
  message[3] = type;
  message.set(address, 4);
  message.writeUInt16BE(port, 4 + address.length);
  return message;
}

/** Null for an unknown type of address. It takes the first five bytes to tell. */
function addressedLength(message: Buffer): number | null {
  if (message[3] === ADDRESS_TYPE.ipv4) return 10;
  if (message[3] === ADDRESS_TYPE.ipv6) return 22;
  return message[3] === ADDRESS_TYPE.name ? 7 + (message[4] ?? 0) : null;
}

/** Null if the message is cut short or malformed. */
export function decodeAddressed(message: Buffer): (Target & { readonly length: number }) | null {
  const length = addressedLength(message);
  if (length === null || length > message.length) return null;
  const isName = message[3] === ADDRESS_TYPE.name;
  const host = isName ? message.toString('latin1', 5, length - 2) : formatAddress(message.subarray(4, length - 2));
  return { host, port: message.readUInt16BE(length - 2), length };
}

function measureReply(received: Buffer): number {
  checkVersion(received);
  if (received.length < 2) return INCOMPLETE;
  // Some servers cut a refusal short.
  if (received[1] !== SUCCEEDED) return 2;
  if (received.length < 5) return INCOMPLETE;
  const length = addressedLength(received);
  if (length !== null) return length;
  throw new CulvertError('PROXY_BAD_REPLY', `replied with the unknown address type ${received[3]}.`);
}

function checkVersion(received: Buffer): void {
  if (received[0] === VERSION) return;
  throw new CulvertError('PROXY_BAD_REPLY', 'does not speak SOCKS5. Check its protocol and port.');
}
