import type { Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { isInterim, refusesLogin, SWITCHING_PROTOCOLS, unaskedSwitch } from '../http-exchange.ts';
import { HttpSyntaxError } from './llhttp.ts';
import { MessageReader, valuesOf, type Head } from './messages.ts';
import { cannotCarry, HeadRewriter, type Addressed, type IsAlias } from './rewrite.ts';

/** Past this, requests wait for replies. */
const MAX_UNANSWERED = 1024;
const WITHOUT_BODY = [204, 304];
const TLS_HANDSHAKE_RECORD = 0x16;

interface Request {
  readonly isHead: boolean;
  readonly asksUpgrade: boolean;
}

/** Where the program's requests go. */
export interface Outlet {
  /** Whether a request may begin before the reply to the last has ended. */
  readonly takesPipelined: boolean;
  head(request: Addressed, isPipelined: boolean): void;
  /** `bytes` are valid only during the call. */
  body(bytes: Uint8Array): void;
  endRequest(): void;
}

/** The requests and replies of one connection, with no I/O. Failures continue a sentence that names the proxy. */
export class Exchanges {
  /** A 101 has answered a request for it: what follows is not HTTP. */
  upgraded = false;
  hasBegun = false;
  private readonly outlet: Outlet;
  private readonly rewriter: HeadRewriter;
  private readonly requests: MessageReader;
  private readonly replies: MessageReader;
  private readonly unanswered: Request[] = [];

  constructor(outlet: Outlet, target: Target, isAlias?: IsAlias) {
    this.outlet = outlet;
    this.rewriter = new HeadRewriter(target, isAlias);
    this.requests = new MessageReader('request');
    this.replies = new MessageReader('response');
  }

  /** Only the reply can tell whether the bytes after a request for an upgrade are HTTP. */
  get mustWait(): boolean {
    if (this.upgraded || !this.requests.isBetweenMessages) return false;
    if (this.awaitsReply && !this.outlet.takesPipelined) return true;
    return this.unanswered.at(-1)?.asksUpgrade === true || this.unanswered.length >= MAX_UNANSWERED;
  }

  /** All that was begun has been asked in full, and a reply is still to come or to end. */
  get awaitsReply(): boolean {
    if (this.upgraded || !this.requests.isBetweenMessages) return false;
    return this.unanswered.length > 0 || !this.replies.isBetweenMessages;
  }

  /** Gives the outlet what the proxy should get, and returns how many of the program's bytes that took. */
  send(bytes: Uint8Array): number {
    let taken = 0;
    try {
      while (taken < bytes.length && !this.mustWait) {
        const { length, isBody, head, endsMessage } = this.requests.next(bytes.subarray(taken));
        if (isBody) this.outlet.body(bytes.subarray(taken, taken + length));
        if (head) this.begin(head);
        if (endsMessage) this.outlet.endRequest();
        taken += length;
      }
      return taken;
    } catch (error) {
      if (!(error instanceof HttpSyntaxError)) throw error;
      if (!this.hasBegun && bytes[0] === TLS_HANDSHAKE_RECORD) throw cannotCarry('the program speaks TLS');
      throw cannotCarry(`the program sent something else (${error.message})`);
    }
  }

  /** Follows the proxy's bytes, which are never changed. Returns how many of the first were looked at. */
  receive(bytes: Uint8Array): number {
    if (this.upgraded) return bytes.length;
    try {
      const { length, head } = this.replies.next(bytes);
      if (head) this.answer(head);
      return length;
    } catch (error) {
      throw notHttp(error);
    }
  }

  free(): void {
    this.requests.free();
    this.replies.free();
  }

  private begin(head: Head): void {
    this.outlet.head(this.rewriter.rewrite(head), this.unanswered.length > 0 || !this.replies.isBetweenMessages);
    this.hasBegun = true;
    this.unanswered.push({ isHead: head.method === 'HEAD', asksUpgrade: valuesOf(head, 'upgrade').length > 0 });
  }

  private answer(head: Head): void {
    if (wantsLogin(head)) throw new CulvertError('PROXY_LOGIN_REFUSED', 'refused the login for a pipelined request.');
    if (head.status === SWITCHING_PROTOCOLS) {
      this.upgraded = this.unanswered[0]?.asksUpgrade === true;
      if (!this.upgraded) throw unaskedSwitch();
    } else if (isInterim(head.status) || this.unanswered.shift()?.isHead || WITHOUT_BODY.includes(head.status)) {
      this.replies.endMessage();
    }
  }
}

/** Explains a reply's HttpSyntaxError. Other errors stay as they are. */
export function notHttp(error: unknown): unknown {
  if (!(error instanceof HttpSyntaxError)) return error;
  const reason = `sent a reply that is not HTTP (${error.message}). Check its protocol and port.`;
  return new CulvertError('PROXY_BAD_REPLY', reason);
}

export function wantsLogin(reply: Head): boolean {
  return refusesLogin({ status: reply.status, valuesOf: (name) => valuesOf(reply, name) });
}
