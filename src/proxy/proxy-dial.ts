import type { Target } from '../address.ts';
import { CulvertError, messageOf, type ErrorCode } from '../errors.ts';
import type { Channel, StreamSocket } from '../os/io.ts';
import type { Proxy } from '../profile/model.ts';
import { ChainProgress, preludeFor, scriptFor, type Script } from './chain.ts';
import { ConnectRace } from './connect-race.ts';
import { Conversation } from './conversation.ts';
import type { ByteChannel, DialerOptions, DialOptions } from './dial.ts';
import { Redial, type Handshake, type Step, type Wait } from './handshake.ts';
import { notHttp } from './http-exchange.ts';
import type { Reconnect } from './http-plain/courier.ts';
import { HttpLogin } from './logins/http-login.ts';
import { Logins } from './logins/logins.ts';
import { codeOfConnectFailure, PendingDial } from './pending-dial.ts';
import { addressForSocks4, plan } from './plan.ts';
import { Approach } from './spares/approach.ts';
import type { Prepare, Spare } from './spares/stock.ts';
import { SpareUse } from './spares/use.ts';
import { Witness } from './witness.ts';

const NOTHING = new Uint8Array(0);
const MAX_REDIALS = 16;

/** A run of handshakes over one layer, with its first step taken out. Null if it has nothing to say. */
type Leg = { readonly handshake: Handshake; readonly first: Step | Wait } | null;

/** One attempt through one or more proxies in a row. */
export class ProxyDial extends PendingDial {
  /** Whether a proxy has answered a step as its protocol says it should. */
  answered = false;
  /** Whether the first proxy has been reached, and told something. */
  reached = false;
  /** Whether the time ran out here, rather than at the proxy. */
  expired = false;
  private readonly chain: ChainProgress;
  private readonly options: DialOptions;
  private readonly logins: Logins;
  private readonly isTimedAsWhole: boolean;
  private awaited = 'the attempt to reach it';
  private peerAddress = '';
  private plainHttpTarget: Target | null = null;
  private conversation: Conversation | null = null;
  private isWaitingHere = false;
  private redials = 0;
  private witness: Witness | null = null;
  private socket: StreamSocket | null = null;
  private spares: SpareUse | null = null;
  private approach: Approach | null = null;

  /** `limitMs` is for the whole attempt. Without it, each step has its own time. */
  constructor(dialer: DialerOptions, hops: readonly Proxy[], options: DialOptions, limitMs?: number) {
    super(dialer);
    this.logins = dialer.logins ?? new Logins();
    this.chain = new ChainProgress(hops, (hop) => new HttpLogin(this.logins, hop, options.onLogin));
    this.options = options;
    this.isTimedAsWhole = limitMs !== undefined;
    const timeoutMs = limitMs ?? this.stepTimeoutMs;
    this.timer = setTimeout(() => {
      if (this.spares?.excusesSilence()) return this.startOver();
      this.expired = true;
      // A wait for a turn or a ticket says nothing against the proxy.
      this.answered ||= this.isWaitingHere;
      this.refuse('TIMED_OUT', `gave no answer to ${this.awaited} in ${timeoutMs / 1000} s.`);
    }, timeoutMs);
  }

  get isOnSpare(): boolean {
    return this.chain.isOnSpare;
  }

  /** For real traffic. A probe may well be refused by a proxy that works. */
  witnessed(): this {
    const { health } = this.dialer;
    if (health) this.witness = new Witness(health, this.chain.hops);
    return this;
  }

  /** A pool gives a silent proxy up long before its time has run out, and so may a program. */
  override cancel(): void {
    if (!this.settled && this.witness?.hasWaitedLong)
      this.testify(new CulvertError('TIMED_OUT', `gave no answer to ${this.awaited}.`), true);
    super.cancel();
  }

  /** Asks each hop for the next, and the last for the target. */
  connect(target: Target): this {
    this.witnessed();
    try {
      const { resolvedName, mayResolveLocally } = this.options;
      const { plainHttpEnabled } = this.dialer;
      const last = this.chain.hops.at(-1)!;
      const isNamed = resolvedName && last.sendsName && last.protocol !== 'socks4';
      const asked = isNamed ? { host: resolvedName, port: target.port } : target;
      if (last.protocol === 'http-plain') this.plainHttpTarget = asked;
      const unresolved = plan(this.chain, asked, this.logins, { plainHttpEnabled, mayResolveLocally });
      if (unresolved.length === 0) this.setOut();
      else this.resolveThenOpen(unresolved).catch(this.onFailed);
    } catch (error) {
      this.onFailed(error);
    }
    return this;
  }

  /** Plays a script with each hop, if it has one. */
  play(...scripts: (Script | null)[]): this {
    this.chain.scripts.push(...scripts);
    try {
      this.open();
    } catch (error) {
      this.onFailed(error);
    }
    return this;
  }

  private async resolveThenOpen(unresolved: ReturnType<typeof plan>): Promise<void> {
    const { chain } = this;
    for (const [index, { host, port }] of unresolved) {
      chain.index = index;
      const address = await addressForSocks4(host, this.dialer);
      if (this.settled) return;
      chain.scripts[index] = scriptFor(chain.hop, { host: address, port }, this.logins);
    }
    chain.index = 0;
    this.setOut();
  }

  private setOut(): void {
    const stock = this.dialer.spares?.stockFor(this.chain.hops, this.dialer.interface);
    if (stock) this.spares = new SpareUse(stock, () => this.startOver());
    const spare = this.spares?.take();
    if (spare) this.resume(spare);
    else this.open();
  }

  private resume(spare: Spare): void {
    const { chain } = this;
    this.channel = spare.channel;
    this.peerAddress = spare.peerAddress;
    chain.index = chain.hops.length - 1;
    chain.isOnSpare = true;
    this.witness?.resumedAt(chain.index);
    this.talk(spare.channel, this.nextLeg()!, 0);
  }

  /** Spares may be to blame, so nothing so far counts against the proxy: not even the time. */
  private startOver(): void {
    this.answered = this.reached = false;
    this.timer?.refresh();
    for (const login of this.chain.logins) login.end();
    this.redial();
  }

  private open(): void {
    this.approach = this.spares && new Approach();
    this.witness?.setOut();
    const { host, port, protocol } = this.chain.hop;
    const leg = protocol === 'https' ? null : this.nextLeg();
    const opening = leg && 'message' in leg.first ? leg.first.message : null;
    const race: ConnectRace = new ConnectRace(this.dialer.sockets, port, opening, {
      onConnected: (socket, sent, address) => {
        this.channel = this.socket = socket;
        this.peerAddress = address;
        this.approach?.reached(race.waitedMs);
        if (leg) this.talk(socket, leg, sent);
        else this.proceed(socket, NOTHING);
      },
      onUnreachable: (error) => {
        const reason = `cannot be reached: ${messageOf(error)}.`;
        if (codeOfConnectFailure(error) === 'LIMIT_REACHED') this.refuse('LIMIT_REACHED', reason);
        else this.refuse('PROXY_UNREACHABLE', `${reason} Check its address, and that it is running.`);
      },
    });
    this.reach(race, host, (reason) => this.refuse('PROXY_UNREACHABLE', `cannot be reached. ${reason}`));
  }

  private nextLeg(): Leg {
    const handshake = this.chain.leg();
    const first = handshake.next();
    return first.done ? null : { handshake, first: first.value };
  }

  private talk(channel: ByteChannel, { handshake, first }: NonNullable<Leg>, sent: number): void {
    let hasAsked = false;
    this.conversation = new Conversation(channel, handshake, first, {
      onStep: (step) => {
        if (hasAsked) this.spares?.heard();
        this.answered ||= hasAsked;
        hasAsked = true;
        this.isWaitingHere = false;
        // One with nothing to send reads on in the same reply, and has no time of its own.
        if (step.message.length > 0) this.begin(step.name);
      },
      onWait: () => {
        this.isWaitingHere = true;
        this.awaited = 'the login';
      },
      onAgreed: (early) => this.proceed(channel, early),
      onFailed: (error) => {
        if (error instanceof Redial) this.redial();
        else this.onFailed(error);
      },
    });
    this.conversation.start(sent);
  }

  /** Begins again from the first hop, for a login that goes on over a new connection, or in place of a spare. */
  private redial(): void {
    if (++this.redials > MAX_REDIALS)
      return this.refuse('PROXY_BAD_REPLY', 'keeps closing the connection during the login.');
    this.conversation?.stop();
    this.channel?.abort();
    this.channel = null;
    this.spares?.heard();
    this.chain.index = 0;
    this.chain.isOnSpare = false;
    this.awaited = 'the attempt to reach it again';
    this.play();
  }

  /** Goes on from the end of a leg. */
  private proceed(channel: ByteChannel, early: Uint8Array): void {
    if (!this.chain.finished) this.secure(channel, early).catch(this.onFailed);
    else if (this.plainHttpTarget) this.wrapInPlainHttp(channel, early, this.plainHttpTarget).catch(this.onFailed);
    else this.finish(channel, early);
  }

  private async secure(inner: ByteChannel, early: Uint8Array): Promise<void> {
    this.begin('the TLS handshake');
    const { startTls } = await import('./tls/client.ts');
    if (this.settled) return;
    const { channel, secured } = startTls(inner, early, this.chain.hop, this.dialer.chosenBundle);
    this.channel = channel;
    await secured;
    if (this.settled) return;
    const leg = this.nextLeg();
    if (leg) this.talk(channel, leg, 0);
    else this.proceed(channel, NOTHING);
  }

  private async wrapInPlainHttp(channel: ByteChannel, early: Uint8Array, target: Target): Promise<void> {
    if (early.length > 0) throw notHttp();
    const { plainHttpChannel } = await import('./http-plain/channel.ts');
    if (this.settled) return;
    const { hop, hops, scripts } = this.chain;
    const reconnect: Reconnect = () => {
      const dial = new ProxyDial(this.dialer, hops, {}).play(...scripts);
      return { stream: dial.upstream.then(({ channel }) => channel as ByteChannel), cancel: () => dial.cancel() };
    };
    const login = new HttpLogin(this.logins, hop);
    this.finish(plainHttpChannel(channel, hop, target, { isAlias: this.options.isAlias, login, reconnect }), NOTHING);
  }

  protected override settle(): void {
    super.settle();
    this.spares?.end();
    this.conversation?.stop();
    for (const login of this.chain.logins) login.end();
  }

  private finish(channel: Channel, early: Uint8Array): void {
    this.witness?.connected();
    this.succeed({ channel, early, via: this.chain.hops, peerAddress: this.peerAddress });
    this.spares?.connected();
    if (!this.approach) return;
    const { hop, hops, scripts } = this.chain;
    const preludes = [...scripts.slice(0, -1), preludeFor(hop, this.logins)];
    this.spares!.stock.noteDial(this.approach, ProxyDial.preparing(this.dialer, hops, preludes));
  }

  private static preparing(dialer: DialerOptions, hops: readonly Proxy[], scripts: (Script | null)[]): Prepare {
    return () => {
      const dial = new ProxyDial(dialer, hops, {}).play(...scripts);
      const spare = dial.upstream.then(({ channel, early, peerAddress }): Spare => {
        if (early.length === 0) return { channel: channel as ByteChannel, socket: dial.socket!, peerAddress };
        channel.abort();
        throw new CulvertError('PROXY_BAD_REPLY', 'spoke before it was asked.');
      });
      return { spare, cancel: () => dial.cancel() };
    };
  }

  private begin(stepName: string): void {
    this.awaited = stepName;
    this.reached = true;
    if (this.chain.index === this.chain.hops.length - 1) this.approach?.asked(stepName);
    this.spares?.asked();
    this.witness?.stepped(this.chain.index);
    if (!this.isTimedAsWhole) this.timer?.refresh();
    this.options.onStep?.(this.chain.hop, stepName);
  }

  private refuse(code: ErrorCode, reason: string): void {
    this.onFailed(new CulvertError(code, reason));
  }

  private testify(cause: unknown, isSilence: boolean): void {
    if (isSilence && this.isWaitingHere) return;
    // Only a new connection can tell a proxy that hangs from a target that does.
    if (isSilence) this.spares?.stock.empty();
    this.witness?.failed(this.chain.index, { cause, explained: this.chain.explain(cause), isSilence });
  }

  private readonly onFailed = (error: unknown): void => {
    if (this.settled) return;
    if (this.spares?.excuses(error, this.answered)) return this.startOver();
    this.testify(error, this.expired);
    this.fail(this.chain.explain(error));
  };
}
