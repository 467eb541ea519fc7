import { isIP } from 'node:net';
import type { Endpoint, Target } from '../../address.ts';
import type { DatagramPath, PathListener } from '../../proxy/datagram-path.ts';

/** Bounds the real addresses that are remembered for one outlet's placeholders. */
const MAX_ALIASES = 64;

/** A flow, as its outlet sees it. */
export interface OutletMember {
  /** Where the program thinks it is sending. */
  readonly destination: Endpoint;
  /** A reply. `from` is given if the program should see another source than `destination`. */
  deliver(payload: Buffer, from?: Endpoint): void;
  opened(path: DatagramPath): void;
  fail(error: unknown): void;
}

function keyOf({ host, port }: Target): string {
  return `${host} ${port}`;
}

/**
 * One path, shared by the flows of one program socket that take the same route. So every peer sees the same source port,
 * and any peer can answer to it, which is what STUN and games rely on (RFC 4787 §4.1 and §5).
 */
export class Outlet implements PathListener {
  private readonly members = new Map<string, OutletMember>();
  /** A proxy reports a reply's address, not the name that was asked for. Such a reply is known by its port. */
  private readonly namedByPort = new Map<number, OutletMember>();
  private readonly membersByPort = new Map<number, number>();
  /** The placeholder that each real address has turned out to stand behind. */
  private readonly aliases = new Map<string, string>();
  private readonly onClosed: () => void;
  private path: DatagramPath | null = null;
  closed = false;
  /** Its socket is bound to an interface that has gone, and one of the same name will not serve it. */
  isStranded = false;
  /** Stops the opening of the path. */
  cancel: () => void = () => {};

  constructor(onClosed: () => void) {
    this.onClosed = onClosed;
  }

  /** False if the target's replies could not be told from those of a member. */
  canTake(target: Target): boolean {
    if (isIP(target.host) === 0) return !this.membersByPort.has(target.port);
    return !this.members.has(keyOf(target)) && !this.namedByPort.has(target.port);
  }

  join(member: OutletMember, target: Target): void {
    this.members.set(keyOf(target), member);
    this.membersByPort.set(target.port, (this.membersByPort.get(target.port) ?? 0) + 1);
    if (isIP(target.host) === 0) this.namedByPort.set(target.port, member);
    if (this.path) member.opened(this.path);
  }

  leave(target: Target): void {
    this.members.delete(keyOf(target));
    this.namedByPort.delete(target.port);
    const others = (this.membersByPort.get(target.port) ?? 1) - 1;
    if (others > 0) this.membersByPort.set(target.port, others);
    else this.membersByPort.delete(target.port);
    if (this.members.size === 0) this.close();
  }

  open(path: DatagramPath): void {
    if (this.closed) return path.close();
    this.path = path;
    for (const member of this.members.values()) member.opened(path);
  }

  onDatagram(payload: Buffer, from: Target): void {
    const member = this.members.get(keyOf(from)) ?? this.namedByPort.get(from.port);
    if (member) {
      const { address } = member.destination;
      if (address !== from.host && this.aliases.size < MAX_ALIASES) this.aliases.set(from.host, address);
      return member.deliver(payload);
    }
    const address = this.aliases.get(from.host) ?? from.host;
    if (isIP(address) !== 0) this.members.values().next().value?.deliver(payload, { address, port: from.port });
  }

  onFailure(error: unknown): void {
    this.close();
    for (const member of this.members.values()) member.fail(error);
  }

  private close(): void {
    if (this.closed) return;
    this.closed = true;
    this.cancel();
    this.path?.close();
    this.onClosed();
  }
}
