import { expect } from 'chai';
import { REMOTE } from './fake-libc.ts';
import { withFakeMac } from './fake-mac.ts';
import { INTERFACES } from './tables.ts';

describe("Culvert's own sockets on a fake Mac", () => {
  let mac;
  withFakeMac((made) => (mac = made));

  it('leave the reserve free under kern.maxfilesperproc, which getrlimit does not show', () => {
    const probe = mac.platform.sockets.openDatagram(REMOTE);
    mac.maxFiles = probe.fd + 32;
    probe.close();
    const { sockets } = mac.anotherProcess();
    expect(() => sockets.openDatagram(REMOTE)).to.throw(/open files/);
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
