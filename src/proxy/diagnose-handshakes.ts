import type { Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import type { Handshake, Step } from './handshake.ts';
import { exchange, type Answer } from './http-exchange.ts';
import type { Head } from './http-plain/messages.ts';
import { HeadRewriter } from './http-plain/rewrite.ts';
import type { HttpLogin } from './logins/http-login.ts';

const FORBIDDEN = 403;
const GATEWAY_FAILURES = [502, 503, 504];

/** Plays `handshake` for as long as its steps are wanted. */
export function* playWhile(handshake: Handshake, isWanted: (step: Step) => boolean): Handshake {
  try {
    let next = handshake.next();
    while (!next.done && ('wait' in next.value || isWanted(next.value))) next = handshake.next(yield next.value);
  } finally {
    handshake.return();
  }
}

export function* sayNothing(): Handshake {}

/** A plain HTTP proxy connects only to serve a request, so it is asked for the head of the target's front page. */
export function* askForPage(login: HttpLogin, to: Target, onStatus: (status: number) => void): Handshake {
  const request: Head = { method: 'HEAD', url: '/', version: '1.1', status: 0, fields: [] };
  const { target, write } = new HeadRewriter(to).rewrite(request);
  const answer = yield* exchange(login, { method: 'HEAD', target, stepName: 'the HTTP request', write });
  if (!isProxysOwnError(answer)) return onStatus(answer.status);
  const code = answer.status === FORBIDDEN ? 'PROXY_DENIED' : 'TARGET_UNREACHABLE';
  throw new CulvertError(code, `did not fetch from ${target}: ${answer.status}.`);
}

/** Any other error is taken for the target's, and so shows that it was reached. Proxy-Status is RFC 9209. */
function isProxysOwnError({ status, valuesOf }: Answer): boolean {
  const has = (name: string, pattern: RegExp): boolean => valuesOf(name).some((value) => pattern.test(value));
  const isSigned = has('x-squid-error', /./) || has('proxy-status', /error=/) || has('server', /^tinyproxy/i);
  return GATEWAY_FAILURES.includes(status) || (status >= 400 && isSigned);
}
