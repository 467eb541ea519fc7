// Takes requests to a plain HTTP proxy through its login. The program sees no challenge, and the target gets each body
// once and whole: a body is held while a challenge is expected, and is kept until the proxy has let its request pass.

import { CulvertError } from '../../errors.ts';
import { drainQueue, READABLE, WOULD_BLOCK, WRITABLE, type IoVector, type ReadyHandler } from '../../os/io.ts';
import type { ByteChannel } from '../dial.ts';
import { isInterim, MAX_SKIPPED_BYTES, pageTooLong, SWITCHING_PROTOCOLS } from '../http-exchange.ts';
import type { HttpLogin } from '../logins/http-login.ts';
import { readReply } from '../logins/reply.ts';
import { notHttp, wantsLogin, type Outlet } from './exchanges.ts';
import { MessageReader, valuesOf, type Head } from './messages.ts';
import type { Addressed } from './rewrite.ts';

export const MAX_KEPT_BYTES = 1024 * 1024;
const STEP_TIMEOUT_MS = 30_000;
/** RFC 9110, section 9.2.2. */
const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

/** Opens another stream to the same proxy, by the same way. */
export type Reconnect = () => { readonly stream: Promise<ByteChannel>; cancel(): void };

/** A request that the proxy has yet to let pass. */
interface Trial {
  readonly request: Addressed;
  /** `sent`: the request itself is out. `probing`: another is, in its place. `skipping`: a challenge's page is coming. */
  phase: 'waiting' | 'probing' | 'sent' | 'skipping';
  /** Its body so far. Null once it cannot be sent again. */
  kept: Buffer[] | null;
  keptBytes: number;
  isWhole: boolean;
  /** A challenge has come on this connection, which the proxy may since have closed. */
  wasChallenged: boolean;
  replyHead: Buffer[];
  skippedBytes: number;
}

export class Courier implements Outlet {
  private readonly login: HttpLogin;
  private readonly reconnect: Reconnect;
  private readonly onFailure: (error: unknown) => void;
  private readonly replies = new MessageReader('response');
  /** Read from the proxy during a trial, and found to be the program's. */
  private readonly released: Buffer[] = [];
  private stream: ByteChannel | null;
  private reconnecting: ReturnType<Reconnect> | null = null;
  private trial: Trial | null = null;
  private unsent: Uint8Array[] = [];
  private unsentLimit: number | null = null;
  private writeFailure: unknown = null;
  private timer: NodeJS.Timeout | undefined;
  private interest = 0;
  private onReady: ReadyHandler = () => {};

  constructor(stream: ByteChannel, login: HttpLogin, reconnect: Reconnect, onFailure: (error: unknown) => void) {
    this.stream = stream;
    this.login = login;
    this.reconnect = reconnect;
    this.onFailure = onFailure;
  }

  get takesPipelined(): boolean {
    return this.login.isSettled && !this.isHolding;
  }

  get isFull(): boolean {
    return this.unsent.length > 0 || this.isHolding;
  }

  private get isHolding(): boolean {
    return this.trial !== null && (this.trial.phase !== 'sent' || this.writeFailure !== null);
  }

  head(request: Addressed, isPipelined: boolean): void {
    if (isPipelined) {
      if (this.trial) this.trial.kept = null;
      return void this.unsent.push(request.write(this.login.settledAsk));
    }
    const { target, bodyBytes, isLast } = request;
    const fresh = { keptBytes: 0, isWhole: false, wasChallenged: false, skippedBytes: 0 };
    this.trial = { request, phase: 'waiting', kept: [], replyHead: [], ...fresh };
    this.login.begin({ target, needsProbe: bodyBytes > 0 || isLast, isRepeatable: bodyBytes <= MAX_KEPT_BYTES });
    this.goOn(this.trial);
  }

  body(bytes: Uint8Array): void {
    const { trial } = this;
    const copy = Buffer.from(bytes);
    if (!trial || trial.phase === 'sent') this.unsent.push(copy);
    if (!trial?.kept) return;
    if (trial.phase === 'sent' && trial.keptBytes > MAX_KEPT_BYTES) return void (trial.kept = null);
    trial.kept.push(copy);
    trial.keptBytes += copy.length;
  }

  endRequest(): void {
    if (this.trial) this.trial.isWhole = true;
  }

  /** True when all that it was given has been sent. */
  flush(): boolean {
    try {
      if (this.writeFailure !== null) throw this.writeFailure;
      if (this.unsent.length > 0) {
        const bytes = this.unsent.length === 1 ? this.unsent[0]! : Buffer.concat(this.unsent);
        const count = Math.max(this.stream!.write(bytes), 0);
        this.unsent = count === bytes.length ? [] : [bytes.subarray(count)];
      }
    } catch (error) {
      this.writeFailure = error;
      this.unsent = [];
      // A proxy may close behind its challenge, which is still to be read.
      if (!this.trial) throw error;
    }
    return !this.isFull;
  }

  /** For what follows an upgrade. */
  writeVector(from: IoVector): number {
    return this.stream!.writeVector(from);
  }

  readVector(into: IoVector): number {
    const { trial } = this;
    if (this.released.length === 0) {
      if (!trial) return this.stream!.readVector(into);
      if (trial.phase === 'waiting') return WOULD_BLOCK;
      let count: number;
      try {
        count = this.stream!.readVector(into);
      } catch (error) {
        if (this.survivesHangUp(trial)) return WOULD_BLOCK;
        throw error;
      }
      if (count === 0) return this.survivesHangUp(trial) ? WOULD_BLOCK : this.passEndOn(trial, into);
      if (count > 0) this.examine(trial, Buffer.concat(into.slices(), count));
    }
    return drainQueue(this.released, into.slices()) || WOULD_BLOCK;
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.interest = interest;
    this.onReady = onReady;
    const isWaiting = this.trial?.phase === 'waiting';
    this.stream?.watch(isWaiting ? 0 : interest | (this.unsent.length > 0 ? WRITABLE : 0), onReady);
    if (this.released.length > 0 && interest & READABLE) setImmediate(this.announceReleased);
  }

  limitUnsent(bytes: number): void {
    this.unsentLimit = bytes;
    this.stream?.limitUnsent?.(bytes);
  }

  end(): void {
    if (this.trial) this.trial.kept = null;
    this.stream!.end();
  }

  release(how: 'close' | 'abort'): void {
    this.endTrial();
    this.released.length = 0;
    this.replies.free();
    this.reconnecting?.cancel();
    this.stream?.[how]();
  }

  private readonly announceReleased = (): void => {
    if (this.released.length > 0 && this.interest & READABLE) this.onReady(READABLE);
  };

  /** Sends what the login asks for next, once it is ready. */
  private goOn(trial: Trial): void {
    trial.phase = 'waiting';
    const preparing = this.login.prepare();
    if (preparing) return this.resumeAfter(trial, preparing);
    const { ask } = this.login;
    const isReal = ask.role === 'request';
    // If the proxy had closed meanwhile, there would be no telling whether it had acted on the request.
    if (isReal && trial.wasChallenged && !ask.followsOn && !isHarmlessToRepeat(trial)) return this.startOver(trial);
    trial.phase = isReal ? 'sent' : 'probing';
    this.unsent = [trial.request.write(ask), ...(isReal ? trial.kept! : [])];
    if (isReal) clearTimeout(this.timer);
    else this.limitTime();
  }

  private startOver(trial: Trial): void {
    this.stream?.abort();
    this.stream = this.writeFailure = null;
    this.unsent = [];
    this.replies.endMessage();
    this.login.reconnected();
    Object.assign(trial, { phase: 'waiting', wasChallenged: false, replyHead: [] });
    this.reconnecting = this.reconnect();
    const adopt = (stream: ByteChannel): void => {
      if (this.trial !== trial) return stream.abort();
      this.stream = stream;
      if (this.unsentLimit !== null) stream.limitUnsent?.(this.unsentLimit);
    };
    this.resumeAfter(trial, this.reconnecting.stream.then(adopt));
  }

  private resumeAfter(trial: Trial, work: Promise<void>): void {
    this.limitTime();
    const resume = (): void => {
      if (this.trial !== trial) return;
      this.goOn(trial);
      this.onReady(WRITABLE);
    };
    work.then(resume).catch((error: unknown) => this.trial === trial && this.onFailure(error));
  }

  private limitTime(): void {
    const reason = `gave no answer to the login in ${STEP_TIMEOUT_MS / 1000} s.`;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.onFailure(new CulvertError('TIMED_OUT', reason)), STEP_TIMEOUT_MS).unref();
  }

  private examine(trial: Trial, bytes: Buffer): void {
    let rest = bytes;
    try {
      while (rest.length > 0 && this.trial === trial && trial.phase !== 'waiting') {
        const { length, head, endsMessage } = this.replies.next(rest);
        const isSkipping = trial.phase === 'skipping';
        if (!isSkipping) trial.replyHead.push(rest.subarray(0, length));
        else if ((trial.skippedBytes += length) > MAX_SKIPPED_BYTES) throw pageTooLong();
        rest = rest.subarray(length);
        const hasBody = isSkipping || (trial.phase === 'sent' && trial.request.method !== 'HEAD');
        if (head) this.judge(trial, head, hasBody);
        if (trial.phase !== 'skipping' || (hasBody && !endsMessage)) continue;
        this.replies.endMessage();
        // What follows answers nothing that was asked, and must not be taken for the next reply.
        return rest.length > 0 ? this.startOver(trial) : this.goOn(trial);
      }
    } catch (error) {
      throw notHttp(error);
    }
    if (this.trial !== trial && rest.length > 0) this.released.push(rest);
  }

  private judge(trial: Trial, head: Head, hasBody: boolean): void {
    const { status, version } = head;
    const isReal = trial.phase === 'sent';
    const bytes = trial.replyHead.splice(0);
    if (isInterim(status) && status !== SWITCHING_PROTOCOLS) {
      if (isReal) this.released.push(Buffer.concat(bytes));
      return this.replies.endMessage();
    }
    const fields = (name: string): string[] => valuesOf(head, name);
    const reply = readReply({ status, version, hasBody, wantsLogin: wantsLogin(head), valuesOf: fields });
    if (this.login.hear(reply)) {
      this.released.push(Buffer.concat(bytes));
      this.replies.endMessage();
      return this.endTrial();
    }
    if (!trial.kept) {
      const reason = 'asked for a login when the request could no longer be sent again. The next try should pass.';
      throw new CulvertError('PROXY_LOGIN_REFUSED', reason);
    }
    const isMidRequest = this.unsent.length > 0 || this.writeFailure !== null || (isReal && !trial.isWhole);
    if (isMidRequest || !reply.keepsConnection) return this.startOver(trial);
    Object.assign(trial, { phase: 'skipping', wasChallenged: true, skippedBytes: 0 });
    this.limitTime();
  }

  private survivesHangUp(trial: Trial): boolean {
    const { phase, kept, replyHead } = trial;
    const isHarmless = phase === 'probing' || (kept !== null && replyHead.length === 0 && isHarmlessToRepeat(trial));
    if (phase !== 'skipping' && !(isHarmless && this.login.survivesHangUp())) return false;
    this.startOver(trial);
    return true;
  }

  private passEndOn(trial: Trial, into: IoVector): number {
    if (trial.phase !== 'sent') throw new CulvertError('PROXY_BAD_REPLY', 'closed the connection during the login.');
    if (this.writeFailure !== null) throw this.writeFailure;
    this.endTrial();
    this.released.push(...trial.replyHead);
    return drainQueue(this.released, into.slices());
  }

  private endTrial(): void {
    this.trial = null;
    this.login.end();
    clearTimeout(this.timer);
  }
}

function isHarmlessToRepeat({ request }: Trial): boolean {
  return request.bodyBytes === 0 && IDEMPOTENT.includes(request.method);
}
