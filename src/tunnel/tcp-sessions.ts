// A connection's way: its SYN is held, the rules decide, the upstream is dialled, and only then is the SYN answered.

import { openDnsSession } from '../dns/tcp-session.ts';
import { messageOf } from '../errors.ts';
import type { ConnectionListener, TcpConnection } from '../netstack/tcp-connection.ts';
import { proxyAddress } from '../profile/describe.ts';
import type { Dial, Upstream } from '../proxy/dialer.ts';
import type { Verdict } from './decider.ts';
import type { ConnectionRecord, ConnectionStatus } from './events.ts';
import { NameReader } from './first-bytes/name-reader.ts';
import type { Guarded, Watch } from './guards/loops.ts';
import { Relay, type RelayOutcome, type RelayWatcher } from './relay.ts';
import { DNS_PORT, refusalFor, unknownPlaceholder, type Services } from './services.ts';

interface Abortable {
  abort(): void;
}

export class TcpSessions {
  private readonly services: Services;
  private readonly open = new Set<Abortable>();

  constructor(services: Services) {
    this.services = services;
  }

  take(connection: TcpConnection): void {
    if (connection.destination.port === DNS_PORT) return this.serveDns(connection);
    const verdict = this.services.decider.decide('tcp', connection, this.services.names);
    if (verdict.nameIsInDoubt) this.readName(connection, verdict);
    else this.begin(connection, verdict);
  }

  abortAll(): void {
    this.services.guards.loops.close();
    for (const session of this.open) session.abort();
    this.open.clear();
  }

  private begin(connection: TcpConnection, verdict: Verdict): void {
    const session = new TcpSession(this.services, connection, verdict, () => this.open.delete(session));
    this.open.add(session);
    session.start();
  }

  /** The one case in which the SYN is answered first. A failure then reaches the program as a reset. */
  private readName(connection: TcpConnection, verdict: Verdict): void {
    const onDone = (name: string | null): void => {
      this.open.delete(reader);
      this.begin(connection, name === null ? verdict : this.services.decider.withName(verdict, name));
    };
    const reader: NameReader = new NameReader(connection, onDone, () => this.open.delete(reader));
    this.open.add(reader);
  }

  private serveDns(connection: TcpConnection): void {
    const wantsRealAnswer = (): boolean => this.services.decider.wantsRealAnswer('tcp', connection);
    const channel = openDnsSession(this.services.names, connection.destination, wantsRealAnswer);
    const watcher: RelayWatcher = { sent: () => {}, received: () => {}, finished: () => this.open.delete(relay) };
    const relay: Relay = new Relay(connection, { channel, early: new Uint8Array(0), via: [] }, watcher);
    this.open.add(relay);
    relay.start();
  }
}

class TcpSession implements ConnectionListener, RelayWatcher, Guarded {
  readonly verdict: Verdict;
  private readonly services: Services;
  private readonly connection: TcpConnection;
  private readonly record: ConnectionRecord;
  private readonly releasePlaceholder: (() => void) | null;
  private readonly onOver: () => void;
  private watch: Watch | null = null;
  private dial: Dial | null = null;
  private relay: Relay | null = null;
  private over = false;

  constructor(services: Services, connection: TcpConnection, verdict: Verdict, onOver: () => void) {
    this.services = services;
    this.connection = connection;
    this.verdict = verdict;
    this.onOver = onOver;
    this.record = services.ledger.begin('tcp', verdict);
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
    if (this.over) return;
    const { verdict } = this;
    const { decider, dialer, names } = this.services;
    this.dial = dialer.dial(verdict.route, verdict, {
      pid: this.record.pid,
      isAlias: (name) => decider.isAlias(verdict, name, names),
      mayResolveLocally: (name) => names.mayResolveLocally(name),
    });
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
    this.dial?.cancel();
    this.connection.abort();
    this.relay?.abort();
    this.conclude('canceled');
  }

  // Until the relay takes over, whatever comes waits in the stack.
  onReadable(): void {}

  onWritable(): void {}

  onLost(): void {
    this.abort();
  }

  sent(_bytes: unknown, length: number): void {
    this.record.bytesSent += length;
  }

  received(_bytes: unknown, length: number): void {
    if (this.watch && this.record.bytesReceived === 0) this.services.guards.loops.heardFrom(this.watch);
    this.record.bytesReceived += length;
  }

  finished(outcome: RelayOutcome): void {
    if (outcome.kind === 'ended') this.conclude('closed');
    else if (outcome.kind === 'upstream-failed') this.conclude('failed', messageOf(outcome.error));
    else if (outcome.reason === 'reset') this.conclude('closed', 'reset by the program');
    else this.conclude('failed', 'the program stopped answering');
  }

  private join(upstream: Upstream): void {
    if (this.over) return upstream.channel.abort();
    this.relay = new Relay(this.connection, upstream, this);
    // Of a chain's alternatives, only one was used.
    if (this.record.action === 'chain') this.record.via = upstream.via.map(proxyAddress);
    this.services.ledger.update(this.record, 'open');
    this.relay.start();
  }

  private refuse(error: unknown): void {
    this.connection.refuse(refusalFor(error));
    this.conclude('failed', messageOf(error));
  }

  private conclude(status: ConnectionStatus, error?: string): void {
    if (this.over) return;
    this.over = true;
    this.releasePlaceholder?.();
    if (this.watch) this.services.guards.loops.leave(this, this.watch);
    this.onOver();
    this.services.ledger.update(this.record, status, error);
  }
}
