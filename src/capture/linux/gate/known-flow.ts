import type { SockDiag } from '../../../programs/linux/sock-diag.ts';
import type { Ends, FlowWatcher, Way } from '../../gate.ts';
import type { Tracker } from './tracker.ts';

export interface Sighting {
  readonly ends: Ends;
  readonly name: string;
  /** Of its socket, if one was found. */
  readonly cookie: number | null;
  readonly uid: number | null;
  /** The index of the interface that it leaves by. 0 for a forwarded flow. */
  readonly device: number;
}

export interface FlowContext {
  readonly diag: SockDiag;
  readonly tracker: Tracker;
  forget(flow: KnownFlow): void;
  /** While some of a flow's packets wait in the queue, no later one may pass by it. */
  settleAfterPause(flow: KnownFlow): void;
}

/** A flow that has been judged, for as long as somebody watches it or its verdict must be taken back. */
export abstract class KnownFlow {
  readonly sighting: Sighting;
  readonly way: Way;
  watcher: FlowWatcher | null = null;
  isOpen = false;
  protected readonly context: FlowContext;
  private isOver = false;

  constructor(context: FlowContext, sighting: Sighting, way: Way) {
    this.context = context;
    this.sighting = sighting;
    this.way = way;
  }

  /** A packet of it has been through the queue. */
  abstract passed(payloadBytes: number): void;

  /** Lets its packets pass by the queue. */
  settle(): void {}

  /** Asks the kernel how it fares. */
  abstract look(): void;

  /** `message` announces it. Without one, the announcement may have been lost. */
  abstract socketClosed(message: Buffer | null): void;

  abstract cut(): void;

  /** Ends the watch on a flow that may go on. */
  abandon(reason: string | null): void {
    this.look();
    this.end('closed', reason);
  }

  protected open(): void {
    if (!this.isOpen) this.watcher?.opened();
    this.isOpen = true;
  }

  /** The program's next packet then goes to the stack, which resets a connection that it does not know. */
  protected cutThroughStack(): void {
    this.context.tracker.setLabel(this.sighting.ends, 'captured', true);
  }

  /** The tracker forgets a connection at once when its SYN is answered by a reset. */
  protected failToConnect(isTracked: boolean): void {
    this.end('failed', isTracked ? 'no answer, or no route to the host' : 'connection refused');
  }

  protected end(...outcome: Parameters<FlowWatcher['ended']>): void {
    if (this.isOver) return;
    this.isOver = true;
    this.context.forget(this);
    this.watcher?.ended(...outcome);
    this.watcher = null;
  }
}
