import { formatHostPort, type Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import type { Proxy } from '../profile/model.ts';
import { INCOMPLETE, type Handshake, type Step } from './handshake.ts';
import { checkLogin, notHttp } from './http-plain/exchanges.ts';
import { MessageReader, valuesOf, type Head } from './http-plain/messages.ts';
import { HeadRewriter } from './http-plain/rewrite.ts';

const FORBIDDEN = 403;
const GATEWAY_FAILURES = [502, 503, 504];

/** Plays `handshake` for as long as its steps are wanted. */
export function* playWhile(handshake: Handshake, isWanted: (step: Step) => boolean): Handshake {
  let next = handshake.next();
  while (!next.done && isWanted(next.value)) next = handshake.next(yield next.value);
}

export function* sayNothing(): Handshake {}

/** A plain HTTP proxy connects only to serve a request, so it is asked for the head of the target's front page. */
export function* askForPage(proxy: Proxy, target: Target, onStatus: (status: number) => void): Handshake {
  const request: Head = { method: 'HEAD', url: '/', version: '1.1', status: 0, fields: [['Connection', 'close']] };
  let message: Uint8Array = new HeadRewriter(proxy, target).rewrite(request);
  let head: Head;
  let interimLeft = 8;
  do {
    const measureReply = (received: Buffer): number => readHead(received)?.length ?? INCOMPLETE;
    head = readHead(yield { name: 'the HTTP request', message, measureReply })!.head;
    message = new Uint8Array(0);
  } while (head.status < 200 && interimLeft-- > 0);

  checkLogin(head, proxy);
  if (!isProxysOwnError(head)) return onStatus(head.status);
  const code = head.status === FORBIDDEN ? 'PROXY_DENIED' : 'TARGET_UNREACHABLE';
  throw new CulvertError(code, `did not fetch from ${formatHostPort(target.host, target.port)}: ${head.status}.`);
}

function readHead(received: Buffer): { head: Head; length: number } | null {
  const reader = new MessageReader('response');
  try {
    const { head, length } = reader.next(received);
    return head && { head, length };
  } catch (error) {
    throw notHttp(error);
  } finally {
    reader.free();
  }
}

/** Any other error is taken for the target's, and so shows that it was reached. Proxy-Status is RFC 9209. */
function isProxysOwnError(head: Head): boolean {
  const has = (name: string, pattern: RegExp): boolean => valuesOf(head, name).some((value) => pattern.test(value));
  const isSigned = has('x-squid-error', /./) || has('proxy-status', /error=/) || has('server', /^tinyproxy/i);
  return GATEWAY_FAILURES.includes(head.status) || (head.status >= 400 && isSigned);
}
