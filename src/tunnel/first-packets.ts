import { DNS_PORT, formatHostPort } from '../address.ts';
import type { FirstPacket, FlowWatcher, Judge, Ruling } from '../capture/gate.ts';
import { asksPlainly, readQuestion } from '../dns/message.ts';
import { messageOf } from '../errors.ts';
import type { TunnelObserver } from './events.ts';
import type { Entry } from './ledger.ts';
import type { Services } from './services.ts';
import type { UdpFlows } from './udp/flows.ts';
import type { Verdict } from './verdict.ts';

const STACK: Ruling = { way: 'stack' };
const BOUND = 'The program has bound its socket to a network interface';

function watcherFor(entry: Entry, target: Verdict): FlowWatcher {
  const { record } = entry;
  return {
    opened: () => entry.open({ isTapped: false }),
    carried(sent, received) {
      record.bytesSent = Math.max(record.bytesSent, sent);
      record.bytesReceived = Math.max(record.bytesReceived, received);
    },
    ended(status, reason) {
      const neverOpened = status === 'failed' && record.status === 'connecting';
      entry.end(
        status,
        neverOpened ? `Cannot connect to ${formatHostPort(target.host, target.port)}: ${reason}.` : reason,
      );
    },
  };
}

function whyRefused({ route, nameIsInDoubt }: Verdict): string {
  if (route.kind === 'block') return 'The profile blocks it.';
  if (route.kind === 'direct' && nameIsInDoubt)
    return `${BOUND}, so the host's name cannot be read, and a rule may need it.`;
  if (route.kind === 'direct' && route.interface) return `${BOUND}, so it cannot be led out by ${route.interface}.`;
  return `${BOUND}, so it can only go direct, to a real address.`;
}

/** Says, for each flow at the gate, whether the kernel carries it or the stack. */
export class FirstPackets implements Judge {
  private readonly services: Services;
  private readonly udp: UdpFlows;
  private readonly observer: TunnelObserver;

  constructor(services: Services, udp: UdpFlows, observer: TunnelObserver) {
    this.services = services;
    this.udp = udp;
    this.observer = observer;
  }

  judge(packet: FirstPacket): Ruling {
    const { transport, name, isBoundToInterface } = packet;
    const isToDnsPort = packet.destination.port === DNS_PORT;
    if (isToDnsPort && !isBoundToInterface) return STACK;
    const ruling = isToDnsPort ? this.judgeBoundQuery(packet) : null;
    if (ruling) return ruling;
    const { rules, arrivals } = this.services;
    const verdict = rules.decider.decide(transport, packet, packet.owner());
    // A scanner's packets have no socket either, and pass where no rule could tell them apart.
    if (verdict.isGone && rules.decider.programCouldMatter(verdict)) return { way: 'refused' };
    if (transport === 'udp') this.udp.handOver(name, verdict.owner);
    if (!this.needsStack(packet, verdict)) return this.leaveToKernel(packet, verdict);
    if (isBoundToInterface) return this.refuse(packet, verdict);
    arrivals.expect(name, verdict);
    return STACK;
  }

  failed(error: unknown): void {
    this.observer.notice('error', `An unexpected error ended one connection: ${messageOf(error)}`);
  }

  private needsStack(packet: FirstPacket, verdict: Verdict): boolean {
    const { transport, source, hasNoOtherWay, isBoundToInterface } = packet;
    const { route } = verdict;
    if (hasNoOtherWay || route.kind !== 'direct' || verdict.isPlaceholder || verdict.nameIsInDoubt) return true;
    if (route.interface) return !packet.isBoundTo(route.interface);
    if (isBoundToInterface) return false;
    if (transport === 'udp' && this.udp.hasOutlet(source, verdict)) return true;
    return verdict.handleDirect && this.observer.wantsDumps?.() === true;
  }

  private leaveToKernel({ transport }: FirstPacket, verdict: Verdict): Ruling {
    const { ledger } = this.services;
    if (!verdict.handleDirect) return { way: 'kernel', afterwards: () => (ledger.mention(verdict), null) };
    const afterwards = (cut: () => void): FlowWatcher => watcherFor(ledger.begin(transport, verdict, cut), verdict);
    return { way: 'kernel', isWatched: true, afterwards };
  }

  private refuse({ transport }: FirstPacket, verdict: Verdict): Ruling {
    const record = (): null => {
      this.services.ledger.begin(transport, verdict, () => {}).end('failed', whyRefused(verdict));
      return null;
    };
    return { way: 'refused', afterwards: record };
  }

  /**
   * The stack's answer would not reach it. Over TCP, it may go its own way only while every name is resolved locally.
   * Null for what is judged like any other flow.
   */
  private judgeBoundQuery(packet: FirstPacket): Ruling | null {
    const { boundQuery: query, transport, destination } = packet;
    const { names, queries } = this.services;
    const question = query && readQuestion(query.payload);
    if (query && !asksPlainly(query.payload, question)) return null;
    const asked = queries.describe(transport, query?.server ?? destination, packet.owner());
    if (query) {
      names.answer(query.payload, asked, query.reply, question);
      return { way: 'taken' };
    }
    if (names.modeInForce === 'local') {
      const isDirect = names.servers.forQuery(asked, () => false).every(({ way }) => way?.kind === 'direct');
      return isDirect ? { way: 'kernel' } : null;
    }
    const asker = packet.owner().program?.name ?? 'unidentified program';
    const cause = 'it is bound to a network interface, and names are resolved through the proxy';
    this.observer.notice('error', `A DNS query of ${asker} to ${packet.destination.address} is refused: ${cause}.`);
    return { way: 'refused' };
  }
}
