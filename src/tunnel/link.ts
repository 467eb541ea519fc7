import { CulvertError, messageOf } from '../errors.ts';
import type { FlowKey } from '../netstack/flow.ts';
import { Netstack } from '../netstack/netstack.ts';
import type { TcpConnection } from '../netstack/tcp-connection.ts';
import type { TunHandle } from '../os/tun.ts';
import { Device } from '../tun/device.ts';
import type { TunnelObserver } from './events.ts';

export interface LinkOptions {
  readonly addressOf: (memory: Uint8Array) => number;
  readonly observer: TunnelObserver;
  /** The link can carry nothing more. */
  readonly onFailure: (error: CulvertError) => void;
}

export interface Takers {
  readonly tcp: { take(connection: TcpConnection): void };
  readonly udp: { take(flow: FlowKey, payload: Buffer): void; close(flow: FlowKey): void };
}

const NO_TAKERS: Takers = {
  tcp: { take: (connection) => connection.refuse('port') },
  udp: { take() {}, close() {} },
};

/** The device and the stack, joined: packets on one side, connections and datagrams on the other. */
export class Link {
  readonly device: Device;
  readonly stack: Netstack;
  private takers = NO_TAKERS;
  private timer: NodeJS.Timeout | undefined;

  constructor(handle: TunHandle, { addressOf, observer, onFailure }: LinkOptions) {
    const device = new Device(handle, (error) => {
      const message = `The tunnel's device has failed (${messageOf(error)}). Start Culvert again.`;
      onFailure(new CulvertError('NO_TUN_DEVICE', message));
    });
    this.device = device;
    this.stack = new Netstack({
      mtu: device.mtu,
      offload: device.format.offload,
      frameBytes: device.format.bytes,
      addressOf,
      now: () => performance.now(),
      transmit: (packet) => device.send(packet),
      wakeAt: (time) => this.wakeStackAt(time),
      onConnection: (connection) => this.takers.tcp.take(connection),
      onDatagram: (flow, payload) => this.takers.udp.take(flow, payload),
      onDatagramRefused: (flow) => this.takers.udp.close(flow),
      onError: (error) => observer.notice('error', `An unexpected error ended one connection: ${messageOf(error)}`),
    });
  }

  start(takers: Takers): void {
    this.takers = takers;
    this.device.start(this.stack);
  }

  /** From now on new connections are refused, and datagrams dropped. */
  turnAway(): void {
    this.takers = NO_TAKERS;
  }

  close(): void {
    this.device.close();
    clearTimeout(this.timer);
  }

  private wakeStackAt(time: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.stack.runTimers(), Math.ceil(time - performance.now())).unref();
  }
}
