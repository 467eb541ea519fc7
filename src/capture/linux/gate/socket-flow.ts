import { countsIn, type TcpCounts } from '../../../programs/linux/sock-diag.ts';
import { KnownFlow } from './known-flow.ts';

/** CLOSE-WAIT, LAST-ACK and CLOSING. */
const AFTER_PEERS_FIN = [8, 9, 11];
/** A connection that has ended cannot be looked up, and its last counts come only when the program closes it. */
const GRACE_MS = 2000;

/** A direct TCP connection, counted by its own socket. */
export class SocketFlow extends KnownFlow {
  private missingSince: number | null = null;

  passed(): void {}

  look(): void {
    const { ends, device, cookie } = this.sighting;
    const counts = this.context.diag.counts(ends.source, ends.destination, device, cookie!);
    if (counts) return this.take(counts, AFTER_PEERS_FIN.includes(counts.state));
    this.missingSince ??= performance.now();
    if (performance.now() - this.missingSince >= GRACE_MS) this.conclude(null);
  }

  socketClosed(message: Buffer | null): void {
    if (message) this.conclude(countsIn(message));
  }

  cut(): void {
    const { ends, device, cookie } = this.sighting;
    const { diag } = this.context;
    this.look();
    const isThere = diag.find('tcp', ends.source, ends.destination, device)?.cookie === cookie;
    if (isThere && !diag.destroy('tcp', ends.source, ends.destination, device)) this.cutThroughStack();
    this.end('canceled', null);
  }

  private take({ hasConnected, sent, received }: TcpCounts, includesFin: boolean): void {
    if (!hasConnected) return;
    this.open();
    this.watcher?.carried(sent, received - Number(includesFin));
  }

  private conclude(counts: TcpCounts | null): void {
    const tracked = this.context.tracker.find(this.sighting.ends);
    const [wasAssured, wasReset] = [tracked?.isAssured, tracked?.has('peerReset')];
    if (counts) this.take(counts, tracked?.has('peerEnded') === true);
    else if (wasAssured) this.open();
    if (!this.isOpen) this.failToConnect(tracked !== null);
    else if (wasReset) this.end('failed', 'connection reset by peer');
    else this.end('closed', null);
  }
}
