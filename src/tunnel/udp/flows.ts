import { DNS_PORT, type Endpoint } from '../../address.ts';
import { flowOfKey, type FlowKey } from '../../netstack/flow.ts';
import type { Netstack } from '../../netstack/netstack.ts';
import type { SocketOwner } from '../../programs/program.ts';
import type { Services } from '../services.ts';
import type { Verdict } from '../verdict.ts';
import { UdpFlow, type FlowContext } from './flow.ts';
import { Outlets } from './outlets.ts';

/** Past it, the flow that has been quiet longest is closed. */
export const MAX_UDP_FLOWS = 4096;
const SWEEP_MS = 2500;
/** RFC 4787 §4.3 asks for at least two minutes. */
const IDLE_SWEEPS = 120_000 / SWEEP_MS;
/** A refusal is remembered for a moment, so that a program that keeps sending costs one decision and one log line. */
const FAILED_SWEEPS = 1;

/** Answers DNS, and keeps the table of all other UDP flows. */
export class UdpFlows {
  private readonly context: FlowContext;
  /** The longest quiet come first, to within a sweep. */
  private readonly flows = new Map<FlowKey, UdpFlow>();
  private readonly keysByName = new Map<string, FlowKey>();
  private sweeper: NodeJS.Timeout | null = null;

  constructor(services: Services, stack: Netstack) {
    this.context = { services, stack, outlets: new Outlets(services) };
  }

  take(key: FlowKey, payload: Buffer): void {
    const known = this.flows.get(key);
    if (known && (known.idleSweeps < 2 || this.hasSameProgram(known))) return known.send(payload);
    if (known) this.close(key);

    const { services, stack } = this.context;
    const ends = flowOfKey(key);
    if (ends.destination.port === DNS_PORT) {
      const wantsRealAnswer = (): boolean => services.rules.decider.wantsRealAnswer('udp', ends);
      const asked = { server: ends.destination, transport: 'udp', wantsRealAnswer } as const;
      return services.names.answer(payload, asked, (reply) => stack.sendDatagram(key, reply));
    }
    const arrival = services.arrivals.take('udp', ends);
    if (this.flows.size === MAX_UDP_FLOWS) this.close(this.flows.keys().next().value!);
    const flow = new UdpFlow(this.context, key, ends, arrival);
    this.flows.set(key, flow);
    this.keysByName.set(arrival.name, key);
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS);
    flow.start(payload);
  }

  /** The gate has seen another socket with a flow's ends. Another program must not inherit the first one's rule. */
  handOver(name: string, { program, uid }: SocketOwner): void {
    const key = this.keysByName.get(name);
    const record = key && this.flows.get(key)?.entry.record;
    if (record && (record.pid !== (program?.pid ?? null) || record.uid !== uid)) this.close(key);
  }

  /** A socket that has gone this way by a placeholder must keep to the stack, or its peers would see two ports. */
  hasOutlet(source: Endpoint, { route, owner, host, port }: Verdict): boolean {
    return this.context.outlets.has({ source, route, target: { host, port }, pid: owner.program?.pid ?? null });
  }

  close(key: FlowKey): void {
    const flow = this.flows.get(key);
    flow?.close();
    if (flow && this.keysByName.get(flow.name) === key) this.keysByName.delete(flow.name);
    this.flows.delete(key);
    if (this.flows.size > 0 || !this.sweeper) return;
    clearInterval(this.sweeper);
    this.sweeper = null;
  }

  closeAll(): void {
    for (const key of this.flows.keys()) this.close(key);
  }

  /** After a pause, the port may belong to another program, which must not inherit the first one's rule. */
  private hasSameProgram(flow: UdpFlow): boolean {
    return (this.context.services.rules.decider.ownerOf('udp', flow).program?.pid ?? null) === flow.entry.record.pid;
  }

  private sweep(): void {
    for (const [key, flow] of [...this.flows]) {
      if (flow.idleSweeps++ >= (flow.isOver ? FAILED_SWEEPS : IDLE_SWEEPS)) this.close(key);
      else if (flow.idleSweeps === 1 && this.flows.delete(key)) this.flows.set(key, flow);
    }
  }
}
