import type { Target } from '../../address.ts';
import type { Proxy } from '../../profile/model.ts';
import type { Wait } from '../handshake.ts';
import type { Logins } from './logins.ts';
import { Negotiation, type Ask, type Request } from './negotiation.ts';
import type { Reply } from './reply.ts';

/** No host has this name (RFC 6761), so it shows what a proxy wants without reaching anyone. */
export const DECOY: Target = { host: 'culvert.invalid', port: 443 };

/** Logs the requests of one program's connection in to an HTTP proxy, one at a time, over however many connections to it. */
export class HttpLogin {
  private readonly logins: Logins;
  private readonly proxy: Proxy;
  private readonly onPassed: ((scheme: string) => void) | undefined;
  private negotiation: Negotiation | null = null;
  private steps: ReturnType<Negotiation['run']> | null = null;
  private step: Ask | Wait | null = null;
  /** NTLM and Negotiate admit the connection, and not just the request. */
  private isAdmitted = false;
  private wasKeptOpen = false;
  /** How a request passes with no challenge, if the last one has shown that. */
  private lasting: Ask | null = null;

  constructor(logins: Logins, proxy: Proxy, onPassed?: (scheme: string) => void) {
    this.logins = logins;
    this.proxy = proxy;
    this.onPassed = onPassed;
  }

  get isUnderWay(): boolean {
    return this.steps !== null;
  }

  /** What to send, once `prepare` has nothing more to wait for. */
  get ask(): Ask {
    return this.step as Ask;
  }

  /** Whether no challenge is to be expected, so that a request need not wait for the reply to the one before. */
  get isSettled(): boolean {
    return this.lasting !== null;
  }

  get settledAsk(): Ask {
    return this.lasting!;
  }

  /** There is a password, which the proxy has not asked for. */
  get wasWithheld(): boolean {
    const { login, isNamedByScript } = this.proxy;
    const hasAsked = !!this.logins.habitsOf(this.proxy).offers?.length;
    return !!login && !isNamedByScript && !hasAsked && !this.negotiation?.passedBy;
  }

  begin(request: Request): void {
    this.wasKeptOpen = false;
    this.negotiation = new Negotiation(this.logins, this.proxy, request);
    this.steps = this.negotiation.run(this.isAdmitted);
    this.advance(null);
  }

  /** Null if `ask` is ready. Call it when connected, since a turn at the account holds other connections up. */
  prepare(): Promise<void> | null {
    while (this.step) {
      if (!('wait' in this.step) && (this.wasKeptOpen || !this.step.followsOn)) break;
      const waiting = 'wait' in this.step && this.step.wait();
      if (waiting) return waiting.then(() => (this.advance(null), this.prepare() ?? undefined));
      this.advance(null);
    }
    return null;
  }

  /** True if the reply is the request's own. Otherwise there is more to ask. */
  hear(reply: Reply): boolean {
    const { ask } = this;
    this.wasKeptOpen = true;
    this.lasting = null;
    if (reply.wantsLogin) this.isAdmitted = false;
    this.advance(reply);
    if (this.isUnderWay) return false;
    const { passedBy, title } = this.negotiation!;
    if (passedBy) this.isAdmitted = passedBy !== 'basic' && passedBy !== 'digest';
    if (this.isAdmitted || this.logins.habitsOf(this.proxy).offers?.length === 0) this.lasting = { role: 'request' };
    if (passedBy === 'basic') this.lasting = ask;
    if (title) this.onPassed?.(title);
    return true;
  }

  /** The proxy has hung up in place of a reply. True if the login can go on over a new connection. */
  survivesHangUp(): boolean {
    if (!this.isUnderWay || !(this.wasKeptOpen || this.ask.mayBeDropped)) return false;
    this.advance(null);
    return true;
  }

  reconnected(): void {
    this.isAdmitted = this.wasKeptOpen = false;
    this.lasting = null;
  }

  /** Gives up its turn at the account. */
  end(): void {
    this.steps?.return();
    this.steps = this.step = null;
  }

  private advance(reply: Reply | null): void {
    const next = this.steps?.next(reply);
    if (!next || next.done) this.end();
    else this.step = next.value;
  }
}
