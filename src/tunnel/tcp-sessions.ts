import { DNS_PORT, isIPv6Address } from '../address.ts';
import type { Asked } from '../dns/asked.ts';
import { openDnsSession } from '../dns/tcp-session.ts';
import type { TcpConnection } from '../netstack/tcp-connection.ts';
import type { Dial } from '../proxy/dialer.ts';
import type { Verdict } from './verdict.ts';
import { FamilyRaces } from './family-races.ts';
import { DnsSorter } from './first-bytes/dns-sorter.ts';
import { NameReader } from './first-bytes/name-reader.ts';
import { Relay, type RelayWatcher } from './relay.ts';
import { dialFor, leadsNowhere, refusalFor, type Services } from './services.ts';
import { TcpSession, type SessionHooks } from './tcp-session.ts';

/** Each costs a look at the kernel's sockets. A client gives its attempts up in the order in which it began them. */
const MAX_RIVALS_CHECKED = 4;

interface Abortable {
  abort(): void;
}

/** Takes each new connection: to the DNS service, to a look at its first bytes, or straight to a session. */
export class TcpSessions {
  private readonly services: Services;
  private readonly open = new Set<Abortable>();
  private readonly races = new FamilyRaces<TcpSession>();

  constructor(services: Services) {
    this.services = services;
  }

  take(connection: TcpConnection): void {
    const { verdict } = this.services.arrivals.take('tcp', connection);
    if (verdict.isGone) return connection.refuse('port');
    if (verdict.port === DNS_PORT) return this.sortDns(connection, verdict);
    // A program falls back from IPv6 only if its `connect` fails, and then has its name read over IPv4.
    const mustFail = (): boolean => isIPv6Address(verdict.host) && leadsNowhere(verdict, this.services.sockets);
    if (verdict.nameIsInDoubt && !mustFail()) this.readName(connection, verdict);
    else this.beginInTurn(connection, verdict);
  }

  abortAll(): void {
    this.services.guards.loops.close();
    for (const session of this.open) session.abort();
    this.open.clear();
  }

  private beginInTurn(connection: TcpConnection, verdict: Verdict): void {
    const dial = this.inheritDial(verdict);
    if (dial) return this.begin(connection, verdict, dial);
    const isHeld = this.races.holdBack(verdict, (failure) => {
      if (!this.open.delete(connection)) return;
      if (failure !== undefined) connection.refuse(refusalFor(failure, this.services));
      else if (this.services.rules.decider.isGone('tcp', connection)) connection.refuse('port');
      else this.begin(connection, verdict);
    });
    if (isHeld) this.open.add(connection);
    else this.begin(connection, verdict);
  }

  /** Some clients, such as Node, close their first attempt as they begin the other family's. */
  private inheritDial(verdict: Verdict): Dial | null {
    let checked = 0;
    for (const rival of this.races.rivalsOf(verdict)) {
      const dial = rival.verdict.route === verdict.route ? rival.yieldDial() : null;
      if (dial || ++checked === MAX_RIVALS_CHECKED) return dial;
    }
    return null;
  }

  private begin(connection: TcpConnection, verdict: Verdict, dial?: Dial): void {
    const hooks: SessionHooks = { settled: (failure) => settle(failure), over: () => void this.open.delete(session) };
    const session = new TcpSession(this.services, connection, verdict, hooks, dial);
    const settle = this.races.enter(verdict, session);
    this.open.add(session);
    session.start();
  }

  /** Here the SYN is answered first. A failure then reaches the program as a reset. */
  private readName(connection: TcpConnection, verdict: Verdict): void {
    const onDone = (name: string | null): void => {
      this.open.delete(reader);
      this.begin(connection, name === null ? verdict : this.services.rules.decider.withName(verdict, name));
    };
    const reader: NameReader = new NameReader(connection, onDone, () => this.open.delete(reader));
    this.open.add(reader);
  }

  private sortDns(connection: TcpConnection, verdict: Verdict): void {
    const { queries, names } = this.services;
    const asked = queries.describe('tcp', connection.destination, verdict.owner);
    if (names.servers.isForTunnel(asked)) return this.serveDns(connection, asked);
    const isBlocked = verdict.route.kind === 'block';
    if (isBlocked && queries.isShutOut(asked)) return this.begin(connection, verdict);
    const sorter: DnsSorter = new DnsSorter(connection, {
      dial: () => (isBlocked ? null : dialFor(verdict, this.services)),
      query: () => this.open.delete(sorter) && this.serveDns(connection, asked),
      other: (dial) => this.open.delete(sorter) && this.begin(connection, verdict, dial),
      gone: () => this.open.delete(sorter),
    });
    this.open.add(sorter);
  }

  private serveDns(connection: TcpConnection, asked: Asked): void {
    const channel = openDnsSession(this.services.names, asked);
    const watcher: RelayWatcher = { sent: () => {}, received: () => {}, finished: () => this.open.delete(relay) };
    const relay: Relay = new Relay(connection, { channel, early: new Uint8Array(0), via: [] }, watcher);
    this.open.add(relay);
    relay.start();
  }
}
