import { formatHostPort, type Endpoint } from '../../address.ts';
import type { Lineage } from '../../programs/lineage.ts';
import type { Program, SocketOwner, SocketOwners } from '../../programs/program.ts';
import type { TunnelObserver } from '../events.ts';
import { hasSameCommand, headOfFamily, isAboutToListen, isRecognisable, type Process } from './process-family.ts';

/** How long a finding about one process stands. */
const FINDING_MS = 250;
/** These listen on a service's behalf, and start everything. */
const SUPERVISORS = /^(systemd|launchd|init|x?inetd)$/;

/** A port of this computer that the profile uses as a proxy, and the program behind it. */
export class LocalProxy {
  private readonly endpoints: readonly Endpoint[];
  private readonly owners: SocketOwners;
  private readonly observer: TunnelObserver;
  private readonly lineage: Lineage | undefined;
  private readonly findings = new WeakMap<Program, { readonly isProxy: boolean; readonly until: number }>();
  private lastSeen: { readonly holder: Program; readonly uid: number | null; readonly head: Process } | null = null;
  private announcedPid = 0;

  /** `endpoints` are the addresses that the proxy's host may stand for, with its port. */
  constructor(endpoints: readonly Endpoint[], owners: SocketOwners, observer: TunnelObserver, lineage?: Lineage) {
    this.lineage = lineage;
    this.endpoints = endpoints;
    this.owners = owners;
    this.observer = observer;
    // Noted now, so that it is known again if it restarts before its first use.
    this.listener();
  }

  isRunBy({ program, uid }: SocketOwner): boolean {
    if (!program) return false;
    const now = performance.now();
    const finding = this.findings.get(program);
    if (finding && now < finding.until) return finding.isProxy;
    const listener = this.listener();
    // While nothing listens no finding is kept, because any program may begin to.
    if (!listener) return this.isOrHelps(program, (each) => this.isStarting(each, uid));
    const holder = listener.program;
    const isProxy = holder !== null && this.isOrHelps(program, (each) => this.isListener(each, holder));
    this.findings.set(program, { isProxy, until: now + FINDING_MS });
    return isProxy;
  }

  /** A proxy's helpers count as the proxy. A browser that it opens for its settings or a login stays the user's own. */
  private isOrHelps(program: Program, isProxy: (program: Program) => boolean): boolean {
    return isProxy(program) || (this.startersOf(program).some(isProxy) && !this.owners.isBrowser?.(program.pid));
  }

  /** What runs in a terminal that a program has opened, as an editor may, is not its helper. */
  private startersOf(program: Program): Program[] {
    const terminal = this.lineage?.terminalOf(program);
    const starters: Program[] = [];
    for (const ancestor of this.lineage?.ancestorsOf(program) ?? []) {
      if ((terminal && ancestor.terminal !== terminal) || ancestor.pid === 1 || SUPERVISORS.test(ancestor.command))
        break;
      if (ancestor.program) starters.push(ancestor.program);
    }
    return starters;
  }

  private listener(): SocketOwner | null {
    for (const endpoint of this.endpoints) {
      const listener = this.owners.listener(endpoint);
      const { program: holder, uid } = listener;
      if (holder && (holder.pid !== this.lastSeen?.holder.pid || holder.name !== this.lastSeen.holder.name)) {
        const head = headOfFamily(this.owners, holder.pid);
        this.lastSeen = head && { holder, uid, head };
      }
      if (holder || uid !== null) return listener;
    }
    return null;
  }

  private isListener(program: Program, holder: Program): boolean {
    const head = this.lastSeen?.head.pid;
    const isKin =
      program.pid === holder.pid ||
      (head !== undefined &&
        program.paths[0] === holder.paths[0] &&
        headOfFamily(this.owners, program.pid)?.pid === head);
    if (isKin) this.announce(program.name, head ?? holder.pid, 'listens on');
    return isKin;
  }

  /** `ssh -D` listens only once it has reached its server. */
  private isStarting(program: Program, uid: number | null): boolean {
    const head = headOfFamily(this.owners, program.pid);
    if (!head) return false;
    const { lastSeen } = this;
    const isBack = lastSeen?.uid === uid && isRecognisable(head) && hasSameCommand(head, lastSeen.head);
    if (!isBack && !isAboutToListen(head, this.endpoints[0]!.port)) return false;
    this.announce(program.name, head.pid, 'is about to listen on');
    return true;
  }

  private announce(name: string, pid: number, relation: string): void {
    if (pid === this.announcedPid) return;
    this.announcedPid = pid;
    const { address, port } = this.endpoints[0]!;
    const who = `${name} (pid ${pid}) ${relation} ${formatHostPort(address, port)}, so it is the local proxy`;
    this.observer.notice('normal', `${who}: its own connections go direct where the rules would send them back to it.`);
  }
}
