import { formatHostPort, type Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import { WOULD_BLOCK, WRITABLE } from '../../os/io.ts';
import type { Channel, IoVector, ReadyHandler } from '../../os/io.ts';
import type { Proxy } from '../../profile/model.ts';
import type { ByteChannel } from '../dial.ts';
import { checkHost } from '../handshake.ts';
import type { HttpLogin } from '../logins/http-login.ts';
import { Courier, type Reconnect } from './courier.ts';
import { Exchanges } from './exchanges.ts';
import { cannotCarry, type IsAlias } from './rewrite.ts';

/** Longer than a browser keeps a connection that it opened ahead of need. */
const PATIENCE_MS = 15_000;
/** The most of the program's data that is taken at once, and so about the most that is held for a slow proxy. */
const MAX_BATCH_BYTES = 128 * 1024;

export interface PlainHttpOptions {
  readonly login: HttpLogin;
  readonly reconnect: Reconnect;
  readonly isAlias?: IsAlias;
  /** The wait for the first request, and for a silent proxy once the program has ended. */
  readonly patienceMs?: number;
}

/** Makes the stream to a plain HTTP proxy look like one to `target`. Its calls throw CulvertErrors that name the proxy. */
export function plainHttpChannel(
  stream: ByteChannel,
  proxy: Proxy,
  target: Target,
  options: PlainHttpOptions,
): Channel {
  checkHost(target.host);
  return new PlainHttpChannel(stream, proxy, target, options);
}

class PlainHttpChannel implements Channel {
  private readonly courier: Courier;
  private readonly proxy: Proxy;
  private readonly exchanges: Exchanges;
  private readonly patience: NodeJS.Timeout;
  private batchBytes = MAX_BATCH_BYTES;
  private interest = 0;
  private onReady: ReadyHandler = () => {};
  private failure: unknown = null;
  private ending: 'no' | 'after-replies' | 'after-flush' | 'sent' = 'no';
  private closed = false;

  constructor(stream: ByteChannel, proxy: Proxy, target: Target, options: PlainHttpOptions) {
    const { login, reconnect, isAlias, patienceMs = PATIENCE_MS } = options;
    this.courier = new Courier(stream, login, reconnect, (error) => (this.fail(error), this.updateWatch()));
    this.proxy = proxy;
    this.exchanges = new Exchanges(this.courier, target, isAlias);
    this.patience = setTimeout(() => this.losePatience(patienceMs), patienceMs).unref();
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.interest = interest;
    this.onReady = onReady;
    this.updateWatch();
  }

  writeVector(from: IoVector): number {
    this.checkUsable();
    try {
      if (!this.courier.flush()) return WOULD_BLOCK;
      return this.exchanges.upgraded ? this.courier.writeVector(from) : this.send(from);
    } catch (error) {
      // A proxy that refuses a request may say why and close before the body is through: its reply stays readable.
      throw error instanceof CulvertError ? this.fail(error) : error;
    } finally {
      this.updateWatch();
    }
  }

  readVector(into: IoVector): number {
    this.checkUsable();
    const count = this.read(into);
    if (this.exchanges.upgraded) return count;
    if (count <= 0) return (this.proceed(), count);
    const good = this.followReplies(into, count);
    if (this.ending === 'after-replies') this.patience.refresh();
    this.proceed();
    if (good === 0) throw this.failure;
    return good;
  }

  limitUnsent(bytes: number): void {
    this.batchBytes = Math.min(bytes, MAX_BATCH_BYTES);
    this.courier.limitUnsent(bytes);
  }

  /** Proxies take an end for the program's leaving, and drop its requests. So it waits while replies are coming. */
  end(): void {
    this.checkUsable();
    this.ending = 'after-replies';
    this.patience.refresh();
    this.proceed();
  }

  close(): void {
    this.release('close');
  }

  abort(): void {
    this.release('abort');
  }

  private read(into: IoVector): number {
    try {
      return this.courier.readVector(into);
    } catch (error) {
      throw error instanceof CulvertError ? this.fail(error) : error;
    }
  }

  private send(from: IoVector): number {
    let taken = 0;
    for (const slice of from.slices()) {
      const count = this.exchanges.send(slice.subarray(0, this.batchBytes - taken));
      taken += count;
      if (count < slice.length) break;
    }
    this.courier.flush();
    return taken === 0 ? WOULD_BLOCK : taken;
  }

  /** Returns how many bytes come before a failure, so that earlier replies still reach the program. */
  private followReplies(vector: IoVector, count: number): number {
    let good = 0;
    try {
      for (const slice of vector.slices()) {
        let rest = slice.subarray(0, count - good);
        while (rest.length > 0) {
          const length = this.exchanges.receive(rest);
          good += length;
          rest = rest.subarray(length);
        }
      }
    } catch (error) {
      this.fail(error);
    }
    return good;
  }

  /** Sends what is owed to the proxy: held bytes, then the end. */
  private proceed(): void {
    if (this.ending === 'after-replies' && !this.exchanges.awaitsReply) this.ending = 'after-flush';
    try {
      if (this.failure === null && this.courier.flush() && this.ending === 'after-flush') {
        this.ending = 'sent';
        this.courier.end();
      }
    } catch {
      // The proxy has gone. Reading tells why, after whatever it said first.
    }
    this.updateWatch();
  }

  private losePatience(afterMs: number): void {
    if (this.ending === 'after-replies') this.ending = 'after-flush';
    else if (this.ending === 'no' && !this.exchanges.hasBegun) {
      this.fail(cannotCarry(`the program sent no request in ${afterMs / 1000} s, as if the server should speak first`));
    }
    this.proceed();
  }

  private get readyToReport(): number {
    const full = this.courier.isFull || this.exchanges.mustWait;
    return full ? this.interest & ~WRITABLE : this.interest;
  }

  private updateWatch(): void {
    if (this.closed) return;
    if (this.failure === null) return this.courier.watch(this.readyToReport, this.onStreamReady);
    // The stream has nothing to announce a failure of ours with.
    this.courier.watch(0, this.onStreamReady);
    setImmediate(() => this.closed || this.interest === 0 || this.onReady(this.interest));
  }

  private readonly onStreamReady = (events: number): void => {
    if (events & WRITABLE) this.proceed();
    const ready = events & this.readyToReport;
    if (ready !== 0) this.onReady(ready);
  };

  private fail(error: unknown): unknown {
    const name = `Proxy ${formatHostPort(this.proxy.host, this.proxy.port)}`;
    // A new connection's failure names its proxy already.
    const isUnnamed = error instanceof CulvertError && !error.message.startsWith('Proxy ');
    this.failure ??= isUnnamed ? new CulvertError(error.code, `${name} ${error.message}`) : error;
    return this.failure;
  }

  private checkUsable(): void {
    if (this.failure !== null) throw this.failure;
  }

  private release(how: 'close' | 'abort'): void {
    if (this.closed) return;
    this.closed = true;
    // The parsers' memory is given back, so nothing may reach them again.
    this.failure ??= new CulvertError('CANCELED', 'The connection is closed.');
    clearTimeout(this.patience);
    this.exchanges.free();
    this.courier.release(how);
  }
}
