import { expect } from 'chai';
import { WOULD_BLOCK, WRITABLE } from '../../src/os/io.ts';
import { waitFor } from '../lab/wait.ts';
import { cleanUpAfterEach, listen } from '../proxy/loopback.ts';
import { REMOTE } from './fake-libc.ts';
import { withFakeMac } from './fake-mac.ts';
import { INTERFACES } from './tables.ts';

describe("Culvert's own sockets on a fake Mac", () => {
  const later = cleanUpAfterEach();
  let mac;
  withFakeMac((made) => (mac = made));

  it('leave the reserve free under kern.maxfilesperproc, which getrlimit does not show', () => {
    const probe = mac.platform.sockets.openDatagram(REMOTE);
    mac.maxFiles = probe.fd + 32;
    probe.close();
    const { sockets } = mac.anotherProcess();
    expect(() => sockets.openDatagram(REMOTE)).to.throw(/open files/);
  });

  it('wait for readiness after each limit of unsent bytes, since the kernel would take more', async () => {
    const server = await listen((peer) => peer.resume());
    later(server.close);
    const socket = mac.platform.sockets.connect({ address: REMOTE, port: server.port });
    await socket.connected();
    socket.limitUnsent(2000);
    expect(mac.lowWater).to.equal(2000);
    const writeThrice = () => [1, 2, 3].map(() => socket.write(Buffer.alloc(1000)));
    expect(writeThrice()).to.eql([1000, 1000, WOULD_BLOCK]);
    await new Promise((resolve) => socket.watch(WRITABLE, resolve));
    expect(writeThrice()).to.eql([1000, 1000, WOULD_BLOCK]);
    socket.close();
  });

  it('count the bytes that the peer has yet to acknowledge', async () => {
    const peers = [];
    const server = await listen((peer) => peers.push(peer));
    const socket = mac.platform.sockets.connect({ address: REMOTE, port: server.port });
    try {
      await socket.connected();
      expect(socket.unacknowledged()).to.equal(0);
      while (socket.write(Buffer.alloc(1 << 20)) > 0);
      expect(socket.unacknowledged()).to.be.above(0);
      (await waitFor(() => peers[0])).resume();
      await waitFor(() => socket.unacknowledged() === 0);
    } finally {
      socket.close();
      await server.close();
    }
  });

  it('reach a link-local address by its own interface, with no IPv6 route', () => {
    mac.setRoutes(['0.0.0.0/0 en0']);
    const server = { address: 'fe80::1', port: 53, device: INTERFACES.en5 };
    const socket = mac.platform.sockets.openDatagram(server.address, server.device);
    expect(() => socket.connect(server)).to.throw('host is unreachable');
    socket.close();
    expect(() => mac.platform.sockets.connect(server)).to.throw('host is unreachable');
    expect(mac.dialled.map(({ boundTo }) => boundTo)).to.eql([INTERFACES.en5, INTERFACES.en5]);
  });
});
