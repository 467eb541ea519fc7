// A computer whose kernel is the test: the whole tunnel runs on the in-memory device, with real sockets upstream.
import { loadPlatform } from '../../src/daemon/platform/index.ts';
import { MemoryTun } from '../../src/tun/memory-tun.ts';
import { startTunnel } from '../../src/daemon/assemble.ts';
import { waitFor } from '../lab/wait.ts';
import { completeChecksum, decode, PROTOCOL, tcpPacket, udpPacket } from '../netstack/packets.ts';

const FRAMES = { virtio: Buffer.alloc(10), bare: Buffer.alloc(0), utun: Buffer.of(0, 0, 0, 2) };
const CURL = { pid: 4711, name: 'curl', names: ['curl'], paths: ['/usr/bin/curl'] };

/** Plays a kernel that loses nothing. `inject` takes a bare IP packet, and `deliver` must be given those that come back. */
export class ScriptedKernel {
  sockets = new Map();
  lastPort = 40_000;

  constructor(inject, address = '192.0.0.8') {
    Object.assign(this, { inject, address });
  }

  deliver(bytes) {
    const packet = decode(bytes);
    this.sockets.get(packet.toPort ?? packet.quote.body.readUInt16BE(0))?.(packet);
  }

  flowTo(destination, onPacket) {
    this.sockets.set(++this.lastPort, onPacket);
    return { source: { address: this.address, port: this.lastPort }, destination };
  }

  /** Sends one datagram, and gives the packet that answers it. */
  ask(destination, data) {
    return new Promise((resolve) => this.inject(udpPacket(this.flowTo(destination, resolve), data)));
  }

  /** Gives a socket whose `state` is `open`, `refused` or `unreachable`, and later `ended` or `reset`. */
  async connect(destination) {
    const socket = { state: 'connecting', received: Buffer.alloc(0) };
    let seq = 1;
    let ack = 0;
    const send = (flags, data = '') => {
      this.inject(tcpPacket(socket.flow, { seq, ack, flags, data, window: 65_535 }));
      seq += data.length + (/[SF]/.test(flags) ? 1 : 0);
    };
    socket.flow = this.flowTo(destination, (packet) => {
      if (packet.protocol !== PROTOCOL.tcp) Object.assign(socket, { state: 'unreachable', error: packet });
      else if (packet.flags.includes('R')) {
        socket.state = { connecting: 'refused', unreachable: 'unreachable' }[socket.state] ?? 'reset';
      } else if (packet.flags.includes('S') || (packet.seq === ack && (packet.data.length || /F/.test(packet.flags)))) {
        socket.received = Buffer.concat([socket.received, packet.data]);
        socket.state = packet.flags.includes('F') ? 'ended' : 'open';
        ack = (packet.seq + packet.data.length + (/[SF]/.test(packet.flags) ? 1 : 0)) >>> 0;
        send('A');
      }
    });
    send('S');
    await waitFor(() => socket.state !== 'connecting');
    return Object.assign(socket, { write: (data) => send('A', data), end: () => send('FA'), abort: () => send('R') });
  }
}

export async function startInMemory(profile, framing = 'bare', options = {}) {
  const tun = new MemoryTun(framing, 1500);
  const kernel = new ScriptedKernel((packet) => tun.inject(Buffer.concat([FRAMES[framing], packet])));
  tun.onPacket = (framed) => {
    const packet = framed.subarray(FRAMES[framing].length);
    if (framing === 'virtio' && framed[0] & 1) completeChecksum(packet, framed.readUInt16LE(6), framed.readUInt16LE(8));
    kernel.deliver(packet);
  };
  const records = new Set();
  const tunnel = await startTunnel({
    platform: {
      ...(await loadPlatform()),
      openTun: () => tun,
      owners: {
        find: () => ({ uid: process.getuid(), program: CURL }),
        listener: () => ({ uid: null, program: null }),
        inspect: () => null,
        close() {},
      },
      network: { capture: async () => {}, release: async () => {}, resolvers: () => [] },
    },
    profile,
    offload: framing === 'virtio',
    observer: { connectionChanged: (record) => records.add(record), notice() {} },
    onFailure(error) {
      throw error;
    },
    ...options,
  });
  return { tunnel, kernel, records };
}
