import { DNS_PORT, isIPv6Address } from '../address.ts';
import { openDnsSession } from '../dns/tcp-session.ts';
import type { TcpConnection } from '../netstack/tcp-connection.ts';
import type { Verdict } from './verdict.ts';
import { NameReader } from './first-bytes/name-reader.ts';
import { Relay, type RelayWatcher } from './relay.ts';
import { leadsNowhere, type Services } from './services.ts';
import { TcpSession } from './tcp-session.ts';

interface Abortable {
  abort(): void;
}

/** Takes each new connection: to the DNS service, to a look at its first bytes, or straight to a session. */
export class TcpSessions {
  private readonly services: Services;
  private readonly open = new Set<Abortable>();

  constructor(services: Services) {
    this.services = services;
  }

  take(connection: TcpConnection): void {
    if (connection.destination.port === DNS_PORT) return this.serveDns(connection);
    const { verdict } = this.services.arrivals.take('tcp', connection);
    // A program falls back from IPv6 only if its `connect` fails, and then has its name read over IPv4.
    const mustFail = (): boolean => isIPv6Address(verdict.host) && leadsNowhere(verdict, this.services.sockets);
    if (verdict.nameIsInDoubt && !mustFail()) this.readName(connection, verdict);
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
      this.begin(connection, name === null ? verdict : this.services.rules.decider.withName(verdict, name));
    };
    const reader: NameReader = new NameReader(connection, onDone, () => this.open.delete(reader));
    this.open.add(reader);
  }

  private serveDns(connection: TcpConnection): void {
    const wantsRealAnswer = (): boolean => this.services.rules.decider.wantsRealAnswer('tcp', connection);
    const channel = openDnsSession(this.services.names, connection.destination, wantsRealAnswer);
    const watcher: RelayWatcher = { sent: () => {}, received: () => {}, finished: () => this.open.delete(relay) };
    const relay: Relay = new Relay(connection, { channel, early: new Uint8Array(0), via: [] }, watcher);
    this.open.add(relay);
    relay.start();
  }
}
