// Joins the parts: device ⇄ stack → TCP sessions and UDP flows, which ask for the name, the program and the rule.

import type { Names } from '../dns/names.ts';
import { CulvertError, messageOf } from '../errors.ts';
import { Netstack, type StackCounters } from '../netstack/netstack.ts';
import { findOwner } from '../owner/identity.ts';
import type { Platform } from '../daemon/platform/platform.ts';
import type { Profile } from '../profile/model.ts';
import { Dialer } from '../proxy/dialer.ts';
import { Device } from '../tun/device.ts';
import { Decider } from './decider.ts';
import type { ConnectionRecord, TunnelObserver } from './events.ts';
import { Guards } from './guards/index.ts';
import type { Loop } from './guards/loop-report.ts';
import { Ledger } from './ledger.ts';
import { createNames, namePolicy } from './name-policy.ts';
import type { Services } from './services.ts';
import { TcpSessions } from './tcp-sessions.ts';
import { UdpFlows } from './udp/flows.ts';

export interface TunnelOptions {
  readonly platform: Platform;
  /** With the command line's overrides already applied. */
  readonly profile: Profile;
  readonly observer: TunnelObserver;
  readonly offload: boolean;
  readonly killSwitch?: boolean;
  /** The user whose programs are always handled. If left out, the one who ran sudo, or who started Culvert. */
  readonly ownerUid?: number;
  /** The first value of the tunnel's `hasAudience`. */
  readonly hasAudience?: () => boolean;
  /** IPv4, as CIDR. The platform's range if left out. */
  readonly placeholderRange?: string;
  /** Where placeholders are saved, for one tunnel at a time. Without it they last as long as the tunnel. */
  readonly stateFolder?: string;
  /** The tunnel can carry nothing more, and should be stopped. */
  readonly onFailure: (error: CulvertError) => void;
}

export async function startTunnel(options: TunnelOptions): Promise<Tunnel> {
  const tunnel = new Tunnel(options);
  await tunnel.capture(options);
  return tunnel;
}

function createServices(options: TunnelOptions): Services {
  const { platform, profile, observer } = options;
  const { sockets } = platform;
  const guards = new Guards(platform, options.ownerUid ?? findOwner().uid, observer);
  const decider = new Decider(profile, platform.owners, guards);
  const dialer = new Dialer({
    sockets,
    resolve: (name) => names.resolve(name),
    plainHttpEnabled: () => services.decider.profile.options.httpProxySupport,
  });
  const names: Names = createNames(options, namePolicy(decider, dialer));
  const services: Services = { sockets, names, dialer, decider, guards, ledger: new Ledger(observer) };
  return services;
}

export class Tunnel {
  private readonly platform: Platform;
  private readonly services: Services;
  private readonly device: Device;
  private readonly stack: Netstack;
  private readonly tcp: TcpSessions;
  private readonly udp: UdpFlows;
  private stackTimer: NodeJS.Timeout | undefined;
  private stopping = false;

  constructor(options: TunnelOptions) {
    const { platform } = options;
    this.platform = platform;
    this.services = createServices(options);
    if (options.hasAudience) this.hasAudience = options.hasAudience;
    this.device = new Device(platform.openTun({ offload: options.offload }), (error) => {
      const message = `The tunnel's device has failed (${messageOf(error)}). Start Culvert again.`;
      options.onFailure(new CulvertError('NO_TUN_DEVICE', message));
    });
    this.stack = new Netstack({
      mtu: this.device.mtu,
      offload: this.device.format.offload,
      frameBytes: this.device.format.bytes,
      addressOf: (memory) => platform.addressOf(memory),
      now: () => performance.now(),
      transmit: (packet) => this.device.send(packet),
      wakeAt: (time) => this.wakeStackAt(time),
      onConnection: (connection) => (this.stopping ? connection.refuse('port') : this.tcp.take(connection)),
      onDatagram: (flow, payload) => this.stopping || this.udp.take(flow, payload),
      onDatagramRefused: (flow) => this.udp.close(flow),
      onError: (error) =>
        options.observer.notice('error', `An unexpected error ended one connection: ${messageOf(error)}`),
    });
    this.tcp = new TcpSessions(this.services);
    this.udp = new UdpFlows(this.services, this.stack);
  }

  async capture({ killSwitch, observer }: TunnelOptions): Promise<void> {
    const warn = (text: string): void => observer.notice('error', text);
    const { name: device, mtu } = this.device;
    this.services.guards.setProfile(this.services.decider.profile);
    this.device.start(this.stack);
    try {
      const { placeholderRanges } = this.services.names;
      await this.platform.network.capture({ device, mtu, placeholderRanges, killSwitch, warn });
    } catch (error) {
      this.endTraffic();
      this.closeDevice();
      throw error;
    }
  }

  /** Applies to new connections. The open ones keep their way. */
  setProfile(profile: Profile): void {
    this.services.decider = new Decider(profile, this.platform.owners, this.services.guards);
    this.services.guards.setProfile(profile);
    this.services.names.setPolicy(namePolicy(this.services.decider, this.services.dialer));
  }

  /** Whether anyone would see a question about a loop. Without that, the loop is cut at once. */
  set hasAudience(hasAudience: () => boolean) {
    this.services.guards.loops.hasAudience = hasAudience;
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

  counters(): StackCounters {
    return this.stack.counters();
  }

  /** Resets the open connections and restores the host's network. */
  async stop(options?: { keepKillSwitch?: boolean }): Promise<void> {
    this.endTraffic();
    try {
      // The device is held until the routes are gone, so that no other tunnel can start in between.
      await this.platform.network.release(options);
    } finally {
      this.closeDevice();
    }
  }

  private endTraffic(): void {
    this.stopping = true;
    this.tcp.abortAll();
    this.udp.closeAll();
    this.services.names.close();
  }

  private closeDevice(): void {
    this.device.close();
    this.platform.owners.close();
    clearTimeout(this.stackTimer);
  }

  private wakeStackAt(time: number): void {
    clearTimeout(this.stackTimer);
    this.stackTimer = setTimeout(() => this.stack.runTimers(), Math.ceil(time - performance.now())).unref();
  }
}
