// Asking an HTTP proxy for something, as a handshake, through whatever login it wants.

import { CulvertError } from '../errors.ts';
import { HangUp, INCOMPLETE, Redial, type Step, type Wait } from './handshake.ts';
import type { HttpLogin } from './logins/http-login.ts';
import type { Ask } from './logins/negotiation.ts';
import { readReply } from './logins/reply.ts';

const STATUS_LINE = /^HTTP\/(\d\.\d) +(\d{3})(?!\d) *(.*)/;
export const SWITCHING_PROTOCOLS = 101;
const UNAUTHORIZED = 401;
const PROXY_LOGIN_REQUIRED = 407;
const REQUEST_TIMEOUT = 408;
const LOGIN_STATUSES = [UNAUTHORIZED, PROXY_LOGIN_REQUIRED];
const MAX_INTERIM_REPLIES = 8;
/** Of a page that comes with a challenge. */
export const MAX_SKIPPED_BYTES = 1024 * 1024;
const NOTHING = new Uint8Array(0);

type Steps<Result> = Generator<Step | Wait, Result, Buffer>;

export interface Answer {
  readonly status: number;
  readonly version: string;
  readonly reason: string;
  valuesOf(lowerCaseName: string): string[];
}

export interface Errand {
  readonly method: 'CONNECT' | 'HEAD';
  /** As `host:port`. */
  readonly target: string;
  readonly stepName: string;
  write(ask: Ask): Uint8Array;
}

/** Gives the head of the proxy's answer. Throws Redial to be played again, with the same `login`, on a new connection. */
export function* exchange(login: HttpLogin, { method, target, stepName, write }: Errand): Steps<Answer> {
  login.reconnected();
  if (!login.isUnderWay) login.begin({ target, needsProbe: false, isRepeatable: true });
  const hasBody = method !== 'HEAD';
  for (;;) {
    yield { wait: () => login.prepare() };
    let answer: Answer;
    try {
      answer = yield* readAnswer(stepName, write(login.ask));
      // It has tired of waiting, and has not read the request (RFC 9110, section 15.5.9).
      if (method === 'CONNECT' && answer.status === REQUEST_TIMEOUT) {
        throw new HangUp('PROXY_DENIED', `did not connect to ${target}: 408 Request Timeout.`);
      }
    } catch (error) {
      throw error instanceof HangUp && login.survivesHangUp() ? new Redial() : error;
    }
    // Nobody but the proxy can answer CONNECT.
    const wantsLogin = method === 'CONNECT' ? LOGIN_STATUSES.includes(answer.status) : refusesLogin(answer);
    const reply = readReply({ ...answer, wantsLogin, hasBody });
    if (login.hear(reply)) return answer;
    if (!wantsLogin || !reply.keepsConnection) throw new Redial();
    try {
      if (hasBody) yield* skipBody(stepName, answer);
    } catch (error) {
      throw error instanceof HangUp ? new Redial() : error;
    }
  }
}

/**
 * For a request that the target may answer. A proxy that passes a site's 407 on adds Via, and drops the challenge.
 * tinyproxy answers a wrong password with a 401 in its own name. Any other 401 is the target's.
 */
export function refusesLogin({ status, valuesOf }: Pick<Answer, 'status' | 'valuesOf'>): boolean {
  if (!LOGIN_STATUSES.includes(status)) return false;
  const isOwn = valuesOf('via').length === 0;
  if (status === PROXY_LOGIN_REQUIRED) return isOwn || valuesOf('proxy-authenticate').length > 0;
  return isOwn && valuesOf('www-authenticate').includes('Basic realm="Tinyproxy"');
}

function* readAnswer(name: string, request: Uint8Array): Steps<Answer> {
  for (let interim = 0; interim <= MAX_INTERIM_REPLIES; interim++) {
    const answer = parseHead(yield { name, message: interim === 0 ? request : NOTHING, measureReply: measureHead });
    if (answer.status === SWITCHING_PROTOCOLS) throw unaskedSwitch();
    if (!isInterim(answer.status)) return answer;
  }
  throw new CulvertError('PROXY_BAD_REPLY', `sent more than ${MAX_INTERIM_REPLIES} interim replies.`);
}

/** The head ends at the first empty line. A bare line feed ends a line too (RFC 9112, section 2.2). */
function measureHead(received: Buffer): number {
  if (!'HTTP/'.startsWith(received.toString('latin1', 0, 5))) throw notHttp();
  const strict = received.indexOf('\n\r\n');
  const bare = received.indexOf('\n\n');
  if (bare >= 0 && (strict < 0 || bare < strict)) return bare + 2;
  return strict < 0 ? INCOMPLETE : strict + 3;
}

function parseHead(head: Buffer): Answer {
  const [statusLine = '', ...lines] = head
    .toString('latin1')
    .replace(/\r?\n[ \t]/g, ' ')
    .split('\n');
  const [, version = '', digits, reason = ''] = STATUS_LINE.exec(statusLine) ?? [];
  if (digits === undefined) throw notHttp();
  const valuesOf = (name: string): string[] =>
    lines
      .filter((line) => line.slice(0, name.length + 1).toLowerCase() === `${name}:`)
      .map((line) => line.slice(name.length + 1).trim());
  return { status: Number(digits), version, reason, valuesOf };
}

/** RFC 9112, sections 6.3 and 7.1. */
function* skipBody(name: string, { valuesOf }: Answer): Steps<void> {
  let allowance = MAX_SKIPPED_BYTES;
  function* take(measureReply: Step['measureReply']): Steps<Buffer> {
    const piece = yield { name, message: NOTHING, measureReply };
    allowance -= piece.length;
    if (allowance < 0) throw pageTooLong();
    return piece;
  }
  function* skip(length: number): Steps<void> {
    if (Number.isNaN(length)) throw notHttp();
    for (let left = length; left > 0;) left -= (yield* take((received) => Math.min(received.length, left))).length;
  }
  function* line(): Steps<string> {
    return (yield* take((received) => received.indexOf('\n') + 1 || INCOMPLETE)).toString('latin1').trim();
  }

  if (valuesOf('transfer-encoding').length === 0)
    return yield* skip(Number(/^\d+$/.exec(valuesOf('content-length')[0]!)?.[0]));
  for (;;) {
    const size = parseInt(/^[\da-f]*/i.exec(yield* line())![0], 16);
    if (size === 0) break;
    yield* skip(size);
    yield* line();
  }
  while ((yield* line()) !== '');
}

export function isInterim(status: number): boolean {
  return status >= 100 && status < 200;
}

export function pageTooLong(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', `sent more than ${MAX_SKIPPED_BYTES} bytes with its request for a login.`);
}

/** RFC 9110, section 7.8. */
export function unaskedSwitch(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'switched protocols without being asked to.');
}

export function notHttp(): CulvertError {
  return new CulvertError('PROXY_BAD_REPLY', 'does not speak HTTP. Check its protocol and port.');
}
