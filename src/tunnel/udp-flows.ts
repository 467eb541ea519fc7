import { CulvertError, messageOf } from '../errors.ts';
import { flowOfKey, type Flow, type FlowKey } from '../netstack/flow.ts';
import type { Netstack } from '../netstack/netstack.ts';
import { READABLE, type DatagramSocket } from '../os/io.ts';
import type { Verdict } from './decider.ts';
import type { ConnectionRecord } from './events.ts';
import { DNS_PORT, refusalFor, unknownPlaceholder, type Services } from './services.ts';

const MAX_FLOWS = 4096;
/** RFC 4787 §4.3 asks for at least two minutes. */
const IDLE_MS = 120_000;
/** A refused flow is remembered, so that a program that keeps sending costs one decision and one log line. */
const REFUSED_MS = 5000;
const MAX_REPLIES_IN_A_ROW = 64;

const replyBuffer = Buffer.allocUnsafeSlow(65_536);

interface UdpFlow {
  readonly record: ConnectionRecord;
  expiry: NodeJS.Timeout;
  socket: DatagramSocket | null;
  failure: unknown;
}

/** Answers DNS, and carries other datagrams direct. What a rule sends to a proxy is refused: it never goes direct instead. */
export class UdpFlows {
  private readonly services: Services;
  private readonly stack: Netstack;
  private readonly flows = new Map<FlowKey, UdpFlow>();

  constructor(services: Services, stack: Netstack) {
    this.services = services;
    this.stack = stack;
  }

  take(key: FlowKey, payload: Buffer): void {
    const known = this.flows.get(key);
    if (known) return this.send(key, known, payload);
    const ends = flowOfKey(key);
    if (ends.destination.port !== DNS_PORT) return this.send(key, this.open(key, ends), payload);
    const asked = { server: ends.destination, transport: 'udp' } as const;
    this.services.names.answer(payload, asked, (reply) => this.stack.sendDatagram(key, reply));
  }

  close(key: FlowKey): void {
    const flow = this.flows.get(key);
    if (!flow) return;
    this.flows.delete(key);
    clearTimeout(flow.expiry);
    if (!flow.socket) return;
    flow.socket.close();
    this.services.ledger.update(flow.record, 'closed');
  }

  closeAll(): void {
    for (const key of this.flows.keys()) this.close(key);
  }

  private open(key: FlowKey, ends: Flow): UdpFlow {
    const { decider, ledger, names, sockets } = this.services;
    if (this.flows.size === MAX_FLOWS) this.close(this.flows.keys().next().value!);
    const verdict = decider.decide('udp', ends, names);
    const expiry = setTimeout(() => this.close(key), IDLE_MS);
    const flow: UdpFlow = { record: ledger.begin('udp', verdict), expiry, socket: null, failure: null };
    this.flows.set(key, flow);
    try {
      this.checkDirect(verdict);
      flow.socket = sockets.openDatagram(ends.destination.address);
      flow.socket.connect(ends.destination);
      flow.socket.watch(READABLE, () => this.receive(key, flow));
      ledger.update(flow.record, 'open');
    } catch (error) {
      this.fail(key, flow, error);
    }
    return flow;
  }

  private checkDirect({ route, host, port, isPlaceholder, isUnknownPlaceholder }: Verdict): void {
    const mode = this.services.decider.profile.options.udpMode;
    if (isUnknownPlaceholder) throw unknownPlaceholder(host);
    if (mode === 'block' || (mode === 'block-443' && port === 443) || (mode === 'rules' && route.kind === 'block')) {
      throw new CulvertError('BLOCKED', 'The profile blocks this UDP traffic.');
    }
    if (isPlaceholder || (mode === 'rules' && route.hops.length > 0)) {
      throw new CulvertError('PROXY_CANNOT_CARRY', 'UDP is carried only direct, and only to a real address.');
    }
  }

  private send(key: FlowKey, flow: UdpFlow, payload: Buffer): void {
    if (!flow.socket) return this.stack.refuseDatagram(key, refusalFor(flow.failure));
    try {
      if (flow.socket.send(payload)) flow.record.bytesSent += payload.length;
      flow.expiry.refresh();
    } catch (error) {
      this.fail(key, flow, error);
      this.stack.refuseDatagram(key, 'port');
    }
  }

  private receive(key: FlowKey, flow: UdpFlow): void {
    try {
      for (let count = 0; count < MAX_REPLIES_IN_A_ROW; count++) {
        const reply = flow.socket?.receive(replyBuffer);
        if (!reply) break;
        flow.record.bytesReceived += reply.length;
        this.stack.sendDatagram(key, replyBuffer.subarray(0, reply.length));
      }
      flow.expiry.refresh();
    } catch (error) {
      this.fail(key, flow, error);
      this.stack.refuseDatagram(key, 'port');
    }
  }

  private fail(key: FlowKey, flow: UdpFlow, error: unknown): void {
    flow.socket?.close();
    flow.socket = null;
    flow.failure = error;
    clearTimeout(flow.expiry);
    flow.expiry = setTimeout(() => this.close(key), REFUSED_MS);
    this.services.ledger.update(flow.record, 'failed', messageOf(error));
  }
}
