import type { Endpoint, Target } from '../../address.ts';
import { codeOf, CulvertError, messageOf } from '../../errors.ts';
import { withDestination, type Flow, type FlowKey } from '../../netstack/flow.ts';
import type { Netstack } from '../../netstack/netstack.ts';
import type { Bursts, SendDatagrams } from '../../os/bursts.ts';
import { hasScript } from '../../profile/scripts.ts';
import type { DatagramPath } from '../../proxy/datagram-path.ts';
import type { Arrival } from '../arrivals.ts';
import type { Verdict } from '../verdict.ts';
import type { Entry } from '../ledger.ts';
import { leadsNowhere, unknownPlaceholder, type Services } from '../services.ts';
import type { Outlet, OutletMember } from './outlet.ts';
import type { Outlets } from './outlets.ts';

/** What may wait while a name is looked up or a proxy is asked. More is dropped. */
const MAX_WAITING_DATAGRAMS = 64;
const MAX_WAITING_BYTES = 96 * 1024;
/** What a socket says once its interface is gone. */
const STRANDED = ['ENODEV', 'ENXIO', 'ENETUNREACH'];

export interface FlowContext {
  readonly services: Services;
  readonly stack: Netstack;
  readonly outlets: Outlets;
  /** Toward the programs. */
  readonly bursts: Bursts;
}

function wayToProgram(stack: Netstack, key: FlowKey): SendDatagrams {
  return (bytes, segmentBytes) => stack.sendDatagram(key, bytes, segmentBytes);
}

/** The datagrams between one program socket and one destination. */
export class UdpFlow implements OutletMember, Flow {
  readonly source: Endpoint;
  readonly destination: Endpoint;
  /** At the gate. */
  readonly name: string;
  readonly entry: Entry;
  /** Sweeps since its last datagram, or since it failed. */
  idleSweeps = 0;
  private readonly context: FlowContext;
  private readonly key: FlowKey;
  private readonly toProgram: SendDatagrams;
  private verdict: Verdict;
  private readonly releasePlaceholder: (() => void) | null;
  private target: Target;
  private outlet: Outlet | null = null;
  private sendOn: ((payload: Uint8Array) => boolean) | null = null;
  private waiting: Buffer[] = [];
  private waitingBytes = 0;
  private over = false;
  private hasJustMoved = false;

  constructor(context: FlowContext, key: FlowKey, ends: Flow, { name, verdict }: Arrival) {
    const { ledger, names } = context.services;
    this.context = context;
    this.key = key;
    this.toProgram = wayToProgram(context.stack, key);
    this.name = name;
    this.source = ends.source;
    this.destination = ends.destination;
    this.verdict = verdict;
    this.target = { host: verdict.host, port: verdict.port };
    this.entry = ledger.begin('udp', verdict, () => this.close('canceled'));
    this.releasePlaceholder = verdict.isPlaceholder ? names.hold(ends.destination.address) : null;
  }

  /** It has failed or been closed, and now only refuses. */
  get isOver(): boolean {
    return this.over;
  }

  start(first: Buffer): void {
    const { route, host, name, port, isUnknownPlaceholder } = this.verdict;
    this.send(first);
    if (isUnknownPlaceholder) return this.fail(unknownPlaceholder(host));
    if (route.kind === 'block') return this.fail(new CulvertError('BLOCKED', 'The profile blocks these datagrams.'));
    if (route.hops.length !== 1 || !hasScript(route)) return this.setOut();
    this.context.services.dialer.firstStepOf(route, { host: name ?? host, port }).then(
      (step) => {
        this.verdict = { ...this.verdict, route: step };
        this.entry.takes(step.hops);
        if (!this.over) this.setOut();
      },
      (error) => this.fail(error),
    );
  }

  private setOut(): void {
    const { route, host, isPlaceholder } = this.verdict;
    if (!isPlaceholder || route.hops.length > 0) return this.joinOutlet(host);
    const { queries, sockets } = this.context.services;
    const hasRoute = (address: string): boolean =>
      !leadsNowhere({ ...this.verdict, isPlaceholder: false, host: address }, sockets);
    queries.resolveFor(this.verdict, host).then(
      // UDP has no handshake to show which address works.
      (addresses) => this.joinOutlet(addresses.find(hasRoute) ?? addresses[0]!),
      (error) => this.fail(error),
    );
  }

  send(payload: Buffer): void {
    if (this.over) return this.refuse();
    this.idleSweeps = 0;
    if (!this.sendOn) return this.wait(payload);
    try {
      if (this.sendOn(payload)) this.entry.countSent(payload, payload.length);
      this.hasJustMoved = false;
    } catch (error) {
      const isStranded = this.verdict.route.interface && STRANDED.includes(codeOf(error) ?? '');
      if (isStranded && !this.hasJustMoved) this.moveOutlet(payload);
      else this.fail(error);
    }
  }

  deliver(payload: Buffer, from?: Endpoint): void {
    const key = from ? withDestination(this.key, from) : this.key;
    if (key === null) return;
    if (!this.context.bursts.send(from ? wayToProgram(this.context.stack, key) : this.toProgram, payload)) return;
    this.idleSweeps = 0;
    this.entry.countReceived(payload, payload.length);
  }

  opened(path: DatagramPath): void {
    try {
      this.sendOn = path.to(this.target);
    } catch (error) {
      return this.fail(error);
    }
    this.entry.takes(path.via);
    if (this.entry.record.status === 'connecting') this.entry.open();
    for (const payload of this.waiting.splice(0)) this.send(payload);
  }

  /** The program hears of it at once, so that a browser falls back from QUIC without a wait. */
  fail(error: unknown): void {
    if (this.over) return;
    this.end();
    this.entry.end('failed', messageOf(error));
    this.refuse();
  }

  close(status: 'closed' | 'canceled' = this.sendOn ? 'closed' : 'canceled'): void {
    if (this.over) return;
    this.end();
    this.entry.end(status);
  }

  private wait(payload: Buffer): void {
    if (this.waiting.length === MAX_WAITING_DATAGRAMS || this.waitingBytes + payload.length > MAX_WAITING_BYTES) return;
    this.waiting.push(Buffer.from(payload));
    this.waitingBytes += payload.length;
  }

  /** A VPN that connects again makes a new interface under the old name. */
  private moveOutlet(payload: Buffer): void {
    this.hasJustMoved = true;
    this.outlet!.isStranded = true;
    this.outlet!.leave(this.target);
    this.outlet = this.sendOn = null;
    this.wait(payload);
    this.joinOutlet(this.target.host);
  }

  private joinOutlet(host: string): void {
    if (this.over) return;
    const { route, owner, port } = this.verdict;
    const target = (this.target = { host, port });
    try {
      this.outlet = this.context.outlets.find({ source: this.source, route, target, pid: owner.program?.pid ?? null });
    } catch (error) {
      return this.fail(error);
    }
    this.outlet.join(this, target);
  }

  /** Of the ICMP errors, Linux reports only "port unreachable" to an ordinary UDP socket. */
  private refuse(): void {
    this.context.bursts.flush();
    this.context.stack.refuseDatagram(this.key, 'port');
  }

  private end(): void {
    this.over = true;
    this.idleSweeps = 0;
    this.waiting = [];
    this.outlet?.leave(this.target);
    this.releasePlaceholder?.();
  }
}
