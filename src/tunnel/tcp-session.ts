// A connection's way: its SYN is held, the rules decide, the upstream is dialled, and only then is the SYN answered.

import { messageOf } from '../errors.ts';
import type { ConnectionListener, TcpConnection } from '../netstack/tcp-connection.ts';
import type { IoVector } from '../os/io.ts';
import { abandon, type Dial, type Upstream } from '../proxy/dial.ts';
import type { Verdict } from './verdict.ts';
import type { ConnectionStatus } from './events.ts';
import type { Guarded, Watch } from './guards/loops.ts';
import type { Entry } from './ledger.ts';
import { Relay, type RelayOutcome, type RelayWatcher } from './relay.ts';
import { dialFor, leadsNowhere, refusalFor, unknownPlaceholder, type Services } from './services.ts';

export interface SessionHooks {
  /** The SYN has its answer, or will get none. `failure` is the dial's. It may be called more than once. */
  settled(failure?: unknown): void;
  over(): void;
}

export class TcpSession implements ConnectionListener, RelayWatcher, Guarded {
  readonly verdict: Verdict;
  private readonly services: Services;
  private readonly connection: TcpConnection;
  private readonly entry: Entry;
  private readonly releasePlaceholder: (() => void) | null;
  private readonly hooks: SessionHooks;
  private watch: Watch | null = null;
  private dial: Dial | null;
  private relay: Relay | null = null;
  private over = false;

  /** `dial` is given if the target has been reached already. */
  constructor(services: Services, connection: TcpConnection, verdict: Verdict, hooks: SessionHooks, dial?: Dial) {
    this.services = services;
    this.connection = connection;
    this.verdict = verdict;
    this.hooks = hooks;
    this.dial = dial ?? null;
    this.entry = services.ledger.begin('tcp', verdict, () => this.abort());
    this.releasePlaceholder = verdict.isPlaceholder ? services.names.hold(connection.destination.address) : null;
  }

  start(): void {
    const { verdict } = this;
    if (verdict.isUnknownPlaceholder) return this.refuse(unknownPlaceholder(verdict.host));
    this.connection.listener = this;
    const { loops } = this.services.guards;
    this.watch = loops.watch(this);
    loops.admit(this, this.watch);
  }

  proceed(): void {
    if (this.over || this.relay) return;
    this.dial ??= dialFor(this.verdict, this.services);
    this.dial.upstream.then(
      (upstream) => this.join(upstream),
      (error) => this.refuse(error),
    );
  }

  answerEarly(): void {
    if (!this.over) this.connection.accept();
  }

  cut(error: Error): void {
    if (!this.relay) this.connection.refuse('port');
    this.conclude('failed', error.message);
    this.abort();
  }

  abort(): void {
    if (this.dial) abandon(this.dial);
    this.connection.abort();
    this.relay?.abort();
    this.conclude('canceled');
  }

  /** If the program has closed its socket, ends the session and gives up the dial, which goes on. */
  yieldDial(): Dial | null {
    const { dial } = this;
    if (!dial || !this.services.rules.decider.isGone('tcp', this.connection)) return null;
    this.dial = null;
    this.abort();
    return dial;
  }

  // Until the relay takes over, whatever comes waits in the stack.
  onReadable(): void {}

  onWritable(): void {}

  onLost(): void {
    this.abort();
  }

  sent(bytes: IoVector, length: number): void {
    this.entry.countSent(bytes, length);
  }

  received(bytes: IoVector, length: number): void {
    if (this.watch && this.entry.record.bytesReceived === 0) this.services.guards.loops.heardFrom(this.watch);
    this.entry.countReceived(bytes, length);
  }

  finished(outcome: RelayOutcome): void {
    if (outcome.kind === 'ended') this.conclude('closed');
    else if (outcome.kind === 'upstream-failed') this.conclude('failed', messageOf(outcome.error));
    else if (outcome.reason === 'reset') this.conclude('closed', 'reset by the program');
    else this.conclude('failed', 'the program stopped answering');
  }

  private join(upstream: Upstream): void {
    if (this.over) return;
    this.relay = new Relay(this.connection, upstream, this);
    // What the dial holds is most of an open connection's memory.
    this.dial = null;
    this.entry.takes(upstream.via);
    this.entry.open();
    this.relay.start();
    this.hooks.settled();
  }

  private refuse(error: unknown): void {
    if (!this.over) this.hooks.settled(error);
    this.connection.refuse(refusalFor(error, this.services, leadsNowhere(this.verdict, this.services.sockets)));
    this.conclude('failed', messageOf(error));
  }

  private conclude(status: ConnectionStatus, error?: string): void {
    if (this.over) return;
    this.over = true;
    this.releasePlaceholder?.();
    if (this.watch) this.services.guards.loops.leave(this, this.watch);
    this.hooks.settled();
    this.hooks.over();
    this.entry.end(status, error);
  }
}
