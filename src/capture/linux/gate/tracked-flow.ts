import { isIPv6Address } from '../../../address.ts';
import type { Way } from '../../gate.ts';
import { KnownFlow, type FlowContext, type Sighting } from './known-flow.ts';
import type { TrackerEntry } from './tracker.ts';

/** For TCP, with the timestamps that Linux sends. A SYN has 8 bytes more. */
const HEADER_BYTES = { udp: 8, tcp: 32 };
const SYN_EXTRA_BYTES = 8;
/** A flow that never pauses is settled all the same after this many packets, at the risk of one overtaking. */
const PACKETS_BEFORE_TRUST = 1024;

type Totals = readonly [sent: number, received: number];

/** A UDP flow, or a forwarded connection: counted by the tracker. */
export class TrackedFlow extends KnownFlow {
  /** What the port's earlier users have left in the tracker's counters. Null if the entry is this flow's alone. */
  private earlier: Totals | null;
  private packetsQueued = 0;
  private bytesQueued = 0;
  private isSettled = false;

  constructor(context: FlowContext, sighting: Sighting, way: Way) {
    super(context, sighting, way);
    const entry = way === 'kernel' && sighting.ends.transport === 'udp' && context.tracker.find(sighting.ends);
    this.earlier = entry ? this.totalsOf(entry) : null;
  }

  passed(payloadBytes: number): void {
    if (this.sighting.ends.transport === 'tcp') return;
    this.open();
    this.bytesQueued += payloadBytes;
    if (this.way === 'stack' && this.hasLostItsSocket) this.takeVerdictBack();
    else if (this.way === 'stack' || ++this.packetsQueued % PACKETS_BEFORE_TRUST === 0) this.settle();
    else if (this.way === 'kernel' && !this.hasLostItsSocket) this.context.settleAfterPause(this);
  }

  /** An entry from before the tunnel has no room for labels, and is removed so that the next packet makes a new one. */
  override settle(): void {
    const { tracker } = this.context;
    const { ends } = this.sighting;
    const entry = tracker.find(ends);
    if (!entry) return;
    if (entry.has(this.way === 'kernel' ? 'direct' : 'captured')) {
      // `earlier` took in this flow's first datagrams, since the tracker counts them before they are queued.
      if (this.earlier && !this.isSettled) this.earlier = [this.totalsOf(entry)[0] - this.bytesQueued, this.earlier[1]];
      this.isSettled = true;
      tracker.setLabel(ends, 'settled', true);
    } else if (!entry.has('captured')) {
      if (this.earlier) this.earlier = [-this.bytesQueued, this.earlier[1] - this.totalsOf(entry)[1]];
      tracker.remove(ends);
    }
  }

  look(): void {
    const entry = this.context.tracker.find(this.sighting.ends);
    if (entry) {
      const [totals, isAssured, isClosed] = [this.ownTotalsOf(entry), entry.isAssured, entry.isClosed];
      if (isAssured) this.open();
      if (this.isOpen) this.watcher?.carried(...totals);
      if (this.hasLostItsSocket) return this.finish('closed', null);
      if (!isClosed) return;
    }
    if (this.isOpen) this.end('closed', null);
    else this.failToConnect(false);
  }

  socketClosed(message: Buffer | null): void {
    const { ends, device, cookie } = this.sighting;
    const { transport, source, destination } = ends;
    if (message || this.context.diag.find(transport, source, destination, device)?.cookie !== cookie)
      this.abandon(null);
  }

  cut(): void {
    this.look();
    if (this.sighting.ends.transport === 'tcp') this.cutThroughStack();
    this.finish('canceled', null);
  }

  override abandon(reason: string | null): void {
    this.look();
    this.finish('closed', reason);
  }

  /** A program has sent a datagram and closed its socket at once. Nothing will tell when its port is used again. */
  private get hasLostItsSocket(): boolean {
    const { ends, cookie, uid } = this.sighting;
    return ends.transport === 'udp' && cookie === null && uid !== null;
  }

  private finish(status: 'closed' | 'canceled', reason: string | null): void {
    if (this.sighting.ends.transport === 'udp') this.takeVerdictBack();
    this.end(status, reason);
  }

  /** A direct flow's entry stays, or a late reply would make the port's next user look like a server that answers. */
  private takeVerdictBack(): void {
    const { tracker } = this.context;
    if (this.way === 'kernel') tracker.setLabel(this.sighting.ends, 'settled', false);
    else tracker.remove(this.sighting.ends);
  }

  private ownTotalsOf(entry: TrackerEntry): Totals {
    const [sent, received] = this.totalsOf(entry);
    if (!this.earlier) return [sent, received];
    return [this.isSettled ? sent - this.earlier[0] : this.bytesQueued, received - this.earlier[1]];
  }

  private totalsOf(entry: TrackerEntry): Totals {
    const { transport, source } = this.sighting.ends;
    const overhead = HEADER_BYTES[transport] + (isIPv6Address(source.address) ? 40 : 20);
    const payload = (direction: 'sent' | 'received'): number => {
      const { packets, bytes } = entry.count(direction);
      return bytes - packets * overhead - (transport === 'tcp' ? SYN_EXTRA_BYTES : 0);
    };
    return [payload('sent'), payload('received')];
  }
}
