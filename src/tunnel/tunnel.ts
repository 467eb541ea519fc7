// gate or link → TCP sessions and UDP flows, which ask the services for the name, the program and the rule.

import type { Judge, Reach } from '../capture/gate.ts';
import type { CaptureMode, HostNetwork } from '../capture/host-network.ts';
import { messageOf } from '../errors.ts';
import type { StackCounters } from '../netstack/netstack.ts';
import type { Profile } from '../profile/model.ts';
import type { SocketOwners } from '../programs/program.ts';
import type { Warnings } from '../warnings.ts';
import type { ConnectionRecord, TunnelObserver } from './events.ts';
import type { Loop } from './guards/loop-report.ts';
import type { ConnectedProgram } from './identities.ts';
import type { Link } from './link.ts';
import { namePolicy } from './names/policy.ts';
import type { Services } from './services.ts';
import type { TcpSessions } from './tcp-sessions.ts';
import type { UdpFlows } from './udp/flows.ts';

export interface TunnelParts {
  readonly link: Link;
  readonly tcp: TcpSessions;
  readonly udp: UdpFlows;
  readonly judge: Judge;
  readonly services: Services;
  readonly network: HostNetwork;
  readonly owners: SocketOwners;
  readonly observer: TunnelObserver;
  readonly warnings: Warnings;
}

export interface StartOptions {
  readonly killSwitch?: boolean;
  /** The best that works, if left out. */
  readonly capture?: CaptureMode;
  /** A link or an address may have changed. */
  readonly onHostChange?: () => void;
}

/** Starts, steers and stops its parts, in the right order. */
export class Tunnel {
  private readonly parts: TunnelParts;
  private readonly services: Services;

  constructor(parts: TunnelParts) {
    this.parts = parts;
    this.services = parts.services;
  }

  /** On failure, the parts are closed. */
  async start({ killSwitch = false, capture, ...options }: StartOptions): Promise<void> {
    const { link, tcp, udp, judge, network, observer, warnings } = this.parts;
    const warn = (text: string): void => observer.notice('error', text);
    const { name: device, mtu } = link.device;
    const onHostChange = (): void => {
      this.services.dialer.forgetSpares();
      options.onHostChange?.();
    };
    this.shareRules();
    link.start({ tcp, udp });
    try {
      const { placeholderRanges } = this.services.names;
      const byConnection = capture === 'routes' ? undefined : { isRequired: !!capture, reach: this.reach, judge };
      await network.capture({ device, mtu, placeholderRanges, killSwitch, byConnection, warn, warnings, onHostChange });
      this.shareReach();
    } catch (error) {
      this.endTraffic();
      this.closeDevice();
      throw error;
    }
  }

  /** Applies to new connections. The open ones keep their way. */
  setProfile(profile: Profile): void {
    this.services.rules.setProfile(profile);
    this.shareRules();
    this.shareReach();
  }

  get capture(): CaptureMode {
    return this.parts.network.gate ? 'connections' : 'routes';
  }

  /** Brings the records of the connections that the kernel carries up to date. */
  refresh(): void {
    this.parts.network.gate?.refresh();
  }

  /** The last loop found, until it is dismissed. */
  get loop(): Loop | null {
    return this.services.guards.loops.pending;
  }

  dismissLoop(): void {
    this.services.guards.loops.dismiss();
  }

  /** How many TCP connections and UDP flows had no program that could be found. */
  get unidentified(): { readonly tcp: number; readonly udp: number } {
    return { ...this.services.guards.unidentified };
  }

  /** Every connection and flow that has not ended, shown or not. */
  unfinished(): ConnectionRecord[] {
    return this.services.ledger.unfinished();
  }

  /** Resets a connection at both ends. False if there is none with that id. */
  closeConnection(id: number): boolean {
    return this.services.ledger.cancel(id);
  }

  connectedPrograms(): ConnectedProgram[] {
    return this.services.identities.connectedPrograms();
  }

  counters(): StackCounters {
    return this.parts.link.stack.counters();
  }

  /** Resets the stack's connections and restores the host's network. */
  async stop(options?: { keepKillSwitch?: boolean }): Promise<void> {
    this.parts.warnings.clear('option-without-effect');
    try {
      this.endTraffic();
    } finally {
      // The device is held until the routes are gone, so that no other tunnel can start in between.
      await this.parts.network.release(options).finally(() => this.closeDevice());
    }
  }

  private shareRules(): void {
    const { rules, guards, names, dialer, health, identities } = this.services;
    identities.setProfile(rules.decider.profile);
    guards.setProfile(rules.decider.profile);
    dialer.logins.setProfile(rules.decider.profile);
    dialer.forgetSpares();
    health.setProfile(rules.decider.profile);
    names.setPolicy(namePolicy(rules.decider, dialer));
  }

  private get reach(): Reach {
    const { options, rules } = this.services.rules.decider.profile;
    const unrouted = rules.some(({ enabled, action }) => enabled && ['proxy', 'chain'].includes(action.kind));
    return { loopback: options.proxyLoopback, forwarded: options.proxyForwarded, unrouted };
  }

  private shareReach(): void {
    const { reach, parts } = this;
    const wanted = [reach.loopback && 'proxy-loopback', reach.forwarded && 'proxy-forwarded']
      .filter(Boolean)
      .join(' and ');
    const complain = (cause: string): void => parts.warnings.raise('option-without-effect', wanted, cause);
    const clear = (): void => parts.warnings.clear('option-without-effect');
    if (parts.network.gate) parts.network.setReach?.(reach).then(clear, (error: unknown) => complain(messageOf(error)));
    else if (wanted) complain('only "culvert up" on Linux, capturing by connection, can do that');
    else clear();
  }

  private endTraffic(): void {
    this.parts.link.turnAway();
    this.parts.tcp.abortAll();
    this.parts.udp.closeAll();
    this.services.names.close();
    this.services.identities.close();
    this.services.dialer.forgetSpares();
    this.services.dialer.logins.close();
    this.services.health.setProfile({ proxies: [] });
  }

  private closeDevice(): void {
    this.parts.link.close();
    this.parts.owners.close();
  }
}
