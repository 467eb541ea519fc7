import { DNS_PORT, type Endpoint } from '../../address.ts';
import type { Asked } from '../../dns/asked.ts';
import { asksPlainly, readQuestion } from '../../dns/message.ts';
import { flowOfKey, type Flow, type FlowKey } from '../../netstack/flow.ts';
import type { Netstack } from '../../netstack/netstack.ts';
import { Bursts } from '../../os/bursts.ts';
import type { SocketOwner } from '../../programs/program.ts';
import type { Arrival } from '../arrivals.ts';
import { QuicNameReader } from '../first-bytes/quic-name-reader.ts';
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
/** Flows whose name is being read. Past it, a new one is refused. */
const MAX_READERS = 512;
/** Queries that follow each other this closely from one port are one program's, as A and AAAA are. */
const SAME_ASKER_MS = 20;

/** Answers DNS, and keeps the table of all other UDP flows. */
export class UdpFlows {
  private readonly context: FlowContext;
  /** The longest quiet come first, to within a sweep. */
  private readonly flows = new Map<FlowKey, UdpFlow>();
  private readonly keysByName = new Map<string, FlowKey>();
  private readonly readers = new Map<FlowKey, QuicNameReader>();
  private lastAsked: { readonly key: FlowKey; readonly asked: Asked; readonly until: number } | undefined;
  private sweeper: NodeJS.Timeout | null = null;

  constructor(services: Services, stack: Netstack) {
    this.context = { services, stack, outlets: new Outlets(services), bursts: new Bursts() };
  }

  take(key: FlowKey, payload: Buffer): void {
    const known = this.flows.get(key);
    const ends = known ?? flowOfKey(key);
    if (ends.destination.port === DNS_PORT && this.answersQuery(key, ends, payload)) return;
    if (known && (known.idleSweeps < 2 || this.hasSameProgram(known))) return known.send(payload);
    const reader = this.readers.get(key);
    if (reader) return reader.take(payload);
    if (known) this.close(key);

    const arrival = this.context.services.arrivals.take('udp', ends);
    if (arrival.verdict.nameIsInDoubt) this.readName(key, ends, arrival, payload);
    else this.open(key, ends, arrival).start(payload);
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
    this.readers.get(key)?.cancel();
    this.readers.delete(key);
    const flow = this.flows.get(key);
    flow?.close();
    if (flow && this.keysByName.get(flow.name) === key) this.keysByName.delete(flow.name);
    this.flows.delete(key);
    if (this.flows.size > 0 || !this.sweeper) return;
    clearInterval(this.sweeper);
    this.sweeper = null;
  }

  closeAll(): void {
    for (const key of [...this.flows.keys(), ...this.readers.keys()]) this.close(key);
  }

  /** Each datagram is looked at, so that no query rides on a flow that something else began. */
  private answersQuery(key: FlowKey, ends: Flow, payload: Buffer): boolean {
    const { services, stack } = this.context;
    const { names, queries, rules } = services;
    const question = readQuestion(payload);
    if (!asksPlainly(payload, question) && !names.servers.isForTunnel({ server: ends.destination, transport: 'udp' }))
      return false;
    if (this.lastAsked?.key !== key || performance.now() > this.lastAsked.until) {
      const asked = queries.describe('udp', ends.destination, rules.decider.ownerOf('udp', ends));
      this.lastAsked = { key, asked, until: performance.now() + SAME_ASKER_MS };
    }
    const { asked } = this.lastAsked;
    // As a flow, it is refused and shown like any that is blocked.
    const isBlockedFlow = (): boolean =>
      this.flows.get(key)?.isOver ?? rules.decider.decide('udp', ends).route.kind === 'block';
    if (queries.isShutOut(asked) && isBlockedFlow()) return false;
    names.answer(payload, asked, (reply) => stack.sendDatagram(key, reply), question);
    return true;
  }

  private readName(key: FlowKey, ends: Flow, arrival: Arrival, payload: Buffer): void {
    if (this.readers.size === MAX_READERS) return this.context.stack.refuseDatagram(key, 'port');
    const reader = new QuicNameReader((name, [first, ...others]) => {
      this.readers.delete(key);
      const { decider } = this.context.services.rules;
      const verdict = name === null ? arrival.verdict : decider.withName(arrival.verdict, name, 'udp');
      const flow = this.open(key, ends, { ...arrival, verdict });
      flow.start(first!);
      for (const datagram of others) flow.send(datagram);
    });
    this.readers.set(key, reader);
    reader.take(payload);
  }

  private open(key: FlowKey, ends: Flow, arrival: Arrival): UdpFlow {
    if (this.flows.size === MAX_UDP_FLOWS) this.close(this.flows.keys().next().value!);
    const flow = new UdpFlow(this.context, key, ends, arrival);
    this.flows.set(key, flow);
    this.keysByName.set(arrival.name, key);
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS);
    return flow;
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
