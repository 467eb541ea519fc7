import type { Transport } from '../../../address.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { cookieIn, type SockDiag } from '../../../programs/linux/sock-diag.ts';
import type { Way } from '../../gate.ts';
import { Closings, type ClosingListener } from './closings.ts';
import type { FlowContext, KnownFlow, Sighting } from './known-flow.ts';
import { SocketFlow } from './socket-flow.ts';
import { TrackedFlow } from './tracked-flow.ts';
import type { Tracker } from './tracker.ts';

/** Past it the one looked at longest ago is let go: a connection is no longer shown, and a UDP flow is judged anew. */
const MAX_FLOWS = { tcp: 65_536, udp: 8192 };
const TRANSPORTS = ['tcp', 'udp'] as const;
/** A look is two system calls. Each round takes this many flows, or a tenth of them. */
const LOOKS_A_ROUND = 256;
const MAX_LOOKS_ON_REQUEST = 4096;
const ROUND_MS = 1000;
/** How soon a handshake's end is seen, in its first second. Nothing announces it. */
const HANDSHAKE_MS = 20;
const PAUSE_MS = 2;
const NO_LONGER_WATCHED = 'it goes on unwatched';

function lookAtNext(flows: Set<KnownFlow>, limit: number): void {
  let left = Math.min(limit, flows.size);
  for (const flow of flows) {
    if (left-- <= 0) return;
    flows.delete(flow);
    flows.add(flow);
    flow.look();
  }
}

/** Follows the flows that have passed the gate. No timer runs while there are none. */
export class KnownFlows implements FlowContext, ClosingListener {
  readonly diag: SockDiag;
  readonly tracker: Tracker;
  private readonly closings: Closings;
  private readonly takeWaiting: () => void;
  /** The next to be looked at come first. */
  private readonly all = { tcp: new Set<KnownFlow>(), udp: new Set<KnownFlow>() };
  private readonly byName = new Map<string, KnownFlow>();
  private readonly bySocket = new Map<number, Set<KnownFlow>>();
  /** With the time when each began. */
  private readonly connecting = new Map<KnownFlow, number>();
  /** With the time of each one's last packet. */
  private readonly unsettled = new Map<KnownFlow, number>();
  private pause: NodeJS.Timeout | null = null;
  private round: NodeJS.Timeout | null = null;
  private handshakes: NodeJS.Timeout | null = null;

  /** `takeWaiting` rules on the packets that are in the queue. */
  constructor(kernel: Kernel, diag: SockDiag, tracker: Tracker, takeWaiting: () => void) {
    this.takeWaiting = takeWaiting;
    this.diag = diag;
    this.tracker = tracker;
    this.closings = new Closings(kernel, this);
  }

  /** Call it before a socket is looked up, so that its closing cannot be missed. */
  expect(transport: Transport): void {
    this.closings.listen(transport, true);
    this.round ??= setTimeout(() => this.makeRound(), ROUND_MS).unref();
  }

  /** The flow that this packet belongs to. A socket that is gone is taken for the known one, if its user is the same. */
  find({ name, cookie, uid }: Sighting): KnownFlow | undefined {
    const flow = this.byName.get(name);
    if (!flow || (cookie === null ? flow.sighting.uid === uid : flow.sighting.cookie === cookie)) return flow;
    if (!(flow instanceof SocketFlow)) flow.abandon(null);
    return undefined;
  }

  add(sighting: Sighting, way: Way): KnownFlow {
    const { ends, name, cookie } = sighting;
    const all = this.all[ends.transport];
    if (all.size >= MAX_FLOWS[ends.transport]) all.values().next().value!.abandon(NO_LONGER_WATCHED);
    this.expect(ends.transport);
    const flow = new (ends.transport === 'tcp' && cookie !== null ? SocketFlow : TrackedFlow)(this, sighting, way);
    all.add(flow);
    this.byName.set(name, flow);
    if (cookie !== null) this.bySocket.set(cookie, (this.bySocket.get(cookie) ?? new Set()).add(flow));
    if (ends.transport === 'udp') return flow;
    this.connecting.set(flow, performance.now());
    this.handshakes ??= setTimeout(() => this.lookAtHandshakes(), HANDSHAKE_MS).unref();
    return flow;
  }

  forget(flow: KnownFlow): void {
    const { ends, name, cookie } = flow.sighting;
    this.all[ends.transport].delete(flow);
    this.connecting.delete(flow);
    this.unsettled.delete(flow);
    if (this.byName.get(name) === flow) this.byName.delete(name);
    const siblings = cookie === null ? undefined : this.bySocket.get(cookie);
    if (siblings?.delete(flow) && siblings.size === 0) this.bySocket.delete(cookie!);
  }

  settleAfterPause(flow: KnownFlow): void {
    if (!this.all.udp.has(flow)) return;
    this.unsettled.set(flow, performance.now());
    this.pause ??= setTimeout(() => this.settleQuietFlows(), PAUSE_MS).unref();
  }

  socketClosed(message: Buffer): void {
    for (const flow of this.bySocket.get(cookieIn(message)) ?? []) flow.socketClosed(message);
  }

  closingsLost(): void {
    for (const flows of this.bySocket.values()) for (const flow of flows) flow.socketClosed(null);
  }

  refresh(): void {
    this.closings.drain();
    for (const transport of TRANSPORTS) lookAtNext(this.all[transport], MAX_LOOKS_ON_REQUEST);
  }

  close(): void {
    this.closings.drain();
    // A captured flow keeps its label, by which the guard knows it.
    for (const flow of [...this.all.tcp, ...this.all.udp]) if (flow.way === 'kernel') flow.abandon(NO_LONGER_WATCHED);
    clearTimeout(this.pause!);
    clearTimeout(this.round!);
    clearTimeout(this.handshakes!);
    this.closings.close();
  }

  private settleQuietFlows(): void {
    // Packets may have gathered while this thread was busy.
    this.takeWaiting();
    for (const [flow, lastPassedAt] of this.unsettled) {
      if (performance.now() - lastPassedAt < PAUSE_MS) continue;
      this.unsettled.delete(flow);
      flow.settle();
    }
    if (this.unsettled.size > 0) this.pause!.refresh();
    else this.pause = null;
  }

  private makeRound(): void {
    for (const transport of TRANSPORTS) {
      const flows = this.all[transport];
      lookAtNext(flows, Math.max(LOOKS_A_ROUND, flows.size / 10));
      this.closings.listen(transport, flows.size > 0);
    }
    if (this.all.tcp.size + this.all.udp.size > 0) this.round!.refresh();
    else this.round = null;
  }

  private lookAtHandshakes(): void {
    let left = LOOKS_A_ROUND;
    for (const [flow, startedAt] of this.connecting) {
      if (left-- > 0) flow.look();
      if (flow.isOpen || performance.now() - startedAt > ROUND_MS) this.connecting.delete(flow);
    }
    if (this.connecting.size > 0) this.handshakes!.refresh();
    else this.handshakes = null;
  }
}
