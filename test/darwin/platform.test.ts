import { expect } from 'chai';
import { waitFor } from '../lab/wait.ts';
import { failureOf } from '../proxy/loopback.ts';
import { createFakeLibc } from './fake-libc.ts';
import { HOME_ROUTES, withFakeMac } from './fake-mac.ts';
import { INTERFACES } from './tables.ts';

describe('the macOS platform on a fake Mac', function () {
  this.timeout(60_000);
  let mac;
  withFakeMac((made) => (mac = made));

  it("has a libc that refuses Linux's numbers", () => {
    const libc = createFakeLibc(mac);
    const fd = libc.socket(2, 1, 0);
    const results = [libc.socket(10, 1, 0), libc.socket(2, 0x801, 0), libc.fcntl(fd, 4, 0x800)];
    results.push(libc.setsockopt(fd, 1, 9, Buffer.alloc(4), 4), libc.connect(fd, Buffer.alloc(16), 16));
    libc.close(fd);
    expect(results).to.eql([-1, -1, -1, -1, -1]);
    expect(mac.mistakes.splice(0)).to.have.length(5);
  });

  describe('utun', () => {
    for (const limit of [6 << 20, 512 << 10]) {
      it(`queues no more than its buffer holds, where buffers may have ${limit} bytes`, () => {
        mac.maxSocketBuffer = limit;
        const tun = mac.platform.openTun({ offload: true });
        tun.io.close();
        expect(tun).to.include({ name: 'utun4', mtu: 32_000, framing: 'utun' });
        expect(mac.utun).to.include({ closeOnExec: true, nonBlocking: true });
        expect(mac.utun.pending).to.be.within(15, mac.utun.receive / (tun.mtu + 4));
      });
    }

    it('asks for root', () => {
      mac.write('not-root');
      expect(() => mac.platform.openTun({})).to.throw('sudo');
    });
  });

  describe("Culvert's own sockets", () => {
    function interfaceFor(address) {
      expect(() => mac.platform.sockets.connect({ address, port: 9 })).to.throw('host is unreachable');
      return Object.keys(INTERFACES).find((name) => INTERFACES[name] === mac.dialled.at(-1).boundTo);
    }
    const TUNNEL = ['192.0.0.8/32 utun4', '8.0.0.0/5 utun4', '192.0.0.0/2 utun4', '2000::/3 utun4'];

    it('leave by the way that there would be without the tunnel', () => {
      const others = ['10.8.0.0/14 utun2', '2001:db8:7::/48 utun2', '192.0.2.7/32 en5', '192.0.2.8/32 en5 cloned'];
      mac.setRoutes([...HOME_ROUTES, ...TUNNEL, ...others, '192.0.2.0/24 en5 down']);
      const ways = { '10.11.0.1': 'utun2', '10.12.0.1': 'en0', '192.0.2.7': 'en5', '192.0.2.8': 'en0' };
      Object.assign(ways, { '2001:db8:7::1': 'utun2', '2001:db8:8::1': 'en0' });
      for (const [address, name] of Object.entries(ways)) expect(interfaceFor(address), address).to.equal(name);
      expect(mac.routeDumps).to.equal(1);
    });

    it('follow a VPN that comes up later', () => {
      expect(interfaceFor('192.0.2.1')).to.equal('en0');
      mac.setRoutes([...HOME_ROUTES, ...TUNNEL, '0.0.0.0/1 utun2', '128.0.0.0/1 utun2']);
      expect(interfaceFor('192.0.2.1')).to.equal('utun2');
    });

    it('fail when only the tunnel is left', () => {
      mac.setRoutes([...TUNNEL, '::/0 utun0 scoped']);
      for (const address of ['192.0.2.1', '2001:db8::1']) {
        expect(() => mac.platform.sockets.openDatagram(address)).to.throw('network is unreachable');
      }
    });
  });

  describe('the host', () => {
    const OPTIONS = { device: 'utun4', mtu: 32_000, placeholderRanges: ['100.64.0.0/16', '2001:2::/48'] };
    const capture = (more) => mac.platform.network.capture({ ...OPTIONS, ...more });
    beforeEach(() => mac.write('interfaces/utun4'));

    it('has the tunnel as its resolver until release, while every Culvert still finds the real one', async () => {
      mac.write('dns-key', 'ServerAddresses * 192.0.2.99\n');
      await capture();
      const other = mac.anotherProcess();
      try {
        expect(mac.read('dns-key')).to.include('ServerAddresses * 100.64.255.255\nSupplementalMatchDomains * ""\n');
        expect(mac.log().slice(-2)).to.eql(['dscacheutil -flushcache', 'killall -HUP mDNSResponder']);
        expect(other.network.resolvers()).to.eql([{ address: '192.168.1.1', port: 53 }]);
        expect(await other.network.leftovers()).to.eql({ routes: true, killSwitch: false, deviceInUse: true });
        expect(() => other.openTun({})).to.throw('already running');
      } finally {
        await mac.platform.network.release();
      }
      expect([mac.routes(), mac.has('dns-key')]).to.eql([HOME_ROUTES, false]);
      expect(mac.log().at(-1)).to.equal('killall -HUP mDNSResponder');
      expect(await other.network.leftovers()).to.include({ routes: false, deviceInUse: false });
    });

    it('gets the resolver entry back when scutil is ended', async () => {
      const warnings = [];
      await capture({ warn: (text) => warnings.push(text) });
      process.kill(Number(mac.read('scutil-pid')));
      await waitFor(() => warnings.length > 0);
      await waitFor(() => mac.has('dns-key') && mac.read('dns-key').includes('100.64.255.255'));
      await mac.platform.network.release();
      expect(mac.has('dns-key')).to.equal(false);
    });

    it('is left unchanged when the resolver cannot be set', async () => {
      mac.write('store-refuses');
      expect((await failureOf(capture())).message).to.include('resolver could not be set (Permission denied)');
      expect(mac.routes()).to.eql(HOME_ROUTES);
    });

    it('is asked for its DNS servers again, at once on a new network', async () => {
      const server = () => mac.platform.network.resolvers()[0].address;
      expect(server()).to.equal('192.168.1.1');
      mac.write('dns-server', '172.20.10.1 53\n');
      mac.setRoutes(['0.0.0.0/0 en5']);
      expect(server()).to.equal('172.20.10.1');
      mac.write('dns-server', '192.0.2.53 53\n');
      await waitFor(() => server() === '192.0.2.53');
    });
  });
});
