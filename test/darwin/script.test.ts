import { expect } from 'chai';
import ipaddr from 'ipaddr.js';
import { HOME_ROUTES, withFakeMac } from './fake-mac.ts';

describe('route-setup.sh on a fake Mac', function () {
  this.timeout(60_000);
  let mac;
  withFakeMac((made) => (mac = made).write('interfaces/utun4'));
  const up = (...args) => mac.script('up', '--device', 'utun4', ...args);
  const isCaptured = (text) =>
    mac.routes().some((route) => {
      const [address, range] = [ipaddr.parse(text), ipaddr.parseCIDR(route.split(' ')[0])];
      return route.endsWith(' utun4') && address.kind() === range[0].kind() && address.match(range);
    });

  it('captures every address but the zero ones, can be repeated, and is undone by down', () => {
    expect(up()).to.include({ status: 0, stderr: '' });
    expect(Array.from({ length: 256 }, (_, first) => first).filter((n) => !isCaptured(`${n}.0.0.0`))).to.eql([0]);
    const missed6 = Array.from({ length: 256 }, (_, n) => `${(n << 8).toString(16)}::`).filter((a) => !isCaptured(a));
    expect(missed6).to.eql(['0::']);
    expect(mac.routes()).to.include.members(['198.18.0.0/15 utun4', '2001:2::/48 utun4']);
    expect(mac.read('interfaces/utun4')).to.include('inet 192.0.0.8 ').and.include('inet6 fd63:756c:7665::1 ');
    const routes = mac.routes();
    expect(up()).to.include({ status: 0, stderr: '' });
    expect(mac.routes()).to.eql(routes);
    for (let times = 0; times < 2; times++) expect(mac.script('down')).to.include({ status: 0, stderr: '' });
    expect(mac.routes()).to.eql(HOME_ROUTES);
    expect(mac.read('interfaces/utun4')).to.equal('');
  });

  it('gives the IPv4 routes a gateway, which spares inbound sessions while IP is forwarded', () => {
    up();
    const added = mac.log().filter((line) => line.startsWith('route add -inet '));
    expect(added.map((line) => line.split(' ').at(-1))).to.eql(Array(10).fill('192.0.0.8'));
  });

  it('starts without IPv6', () => {
    mac.write('no-ipv6');
    expect(up().status).to.equal(0);
    expect([isCaptured('203.0.113.1'), isCaptured('2001:db8::1')]).to.eql([true, false]);
  });

  it('refuses to start when IPv6 is in use and cannot be captured', () => {
    mac.write('no-ipv6');
    mac.write('interfaces/en5', '\tinet6 2001:db8::20 prefixlen 64\n');
    expect(up().stderr).to.include('could not be set up');
    expect(mac.routes()).to.eql(HOME_ROUTES);
  });

  it('starts beside a VPN that routes the two halves', () => {
    mac.setRoutes([...HOME_ROUTES, '0.0.0.0/1 utun2', '128.0.0.0/1 utun2', '::/1 utun2', '8000::/1 utun2']);
    expect(up().status).to.equal(0);
  });

  it("rolls back when another tunnel holds a prefix, and leaves that tunnel's route", () => {
    mac.setRoutes([...HOME_ROUTES, '8.0.0.0/5 utun2']);
    expect(up().stderr).to.match(/^[^\n]*another tunnel holds[^\n]*8\.0\.0\.0\/5[^\n]*\n$/);
    expect(mac.routes()).to.eql([...HOME_ROUTES, '8.0.0.0/5 utun2']);
  });

  it('asks for root', () => {
    mac.write('not-root');
    expect(up().stderr).to.include('sudo');
  });

  for (const [args, complaint] of [
    ['--device en0', 'not valid'],
    ['--device utun0', 'belongs to another program'],
    ['--device utun9', 'There is no device'],
    ['--mtu 70000', 'not valid'],
    ['--placeholders 0.0.0.0/8', 'discards every packet'],
  ]) {
    it(`refuses ${args} before any change`, () => {
      const { status, stderr } = up(...args.split(' '));
      expect(stderr).to.include(complaint);
      expect(status).to.be.above(0);
      expect(mac.log()).to.eql([]);
    });
  }
});
