import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { resolve } from 'node:path';
import { expect } from 'chai';
import { launchd } from '../../src/service/launchd.ts';
import { Warnings } from '../../src/warnings.ts';
import { waitFor } from '../lab/wait.ts';
import { failureOf } from '../proxy/loopback.ts';
import { HOME_ROUTES, STOCK_RULES, withFakeMac } from './fake-mac.ts';
import { createFilter, parseRules } from './pf.js';

const [HERE, HERE6, FAR, FAR6] = ['192.168.1.20', '2001:db8::20', '203.0.113.10', '2001:db8:2::10'];
const SYN = {
  direction: 'out',
  on: 'en0',
  protocol: 'tcp',
  flags: 'S',
  from: [HERE, 50_001],
  to: [FAR, 443],
  group: 20,
};
const UDP = { ...SYN, protocol: 'udp' };
const V6 = { from: [HERE6, 50_001], to: [FAR6, 443] };
const OTHER_TOKEN = '12345678901234567890\n';

describe('the kill switch on a fake Mac', function () {
  this.timeout(60_000);
  let mac;
  withFakeMac((made) => (mac = made).write('interfaces/utun4'));
  const up = (...args) => mac.script('up', '--device', 'utun4', ...args);
  const raise = () => expect(up('--kill-switch')).to.include({ status: 0, stderr: '' });
  const tokens = () => mac.read('pf/tokens').match(/.+/g) ?? [];
  const verdict = (packet) =>
    tokens().length > 0 && mac.has('pf/anchor') && mac.read('pf/main').includes('\nanchor "com.apple/*" all')
      ? createFilter(mac.read('pf/anchor')).judge(packet)
      : 'pass';
  const expectNoSwitch = () => expect([mac.has('pf/anchor'), mac.has('record'), tokens()]).to.eql([false, false, []]);
  const kill = () => {
    fs.rmSync(`${mac.folder}/interfaces/utun4`);
    mac.setRoutes(HOME_ROUTES);
  };

  function ownSocket(platform = mac.platform) {
    expect(() => platform.sockets.connect({ address: '192.0.2.1', port: 9 })).to.throw('host is unreachable');
    return { ...mac.dialled.at(-1), group: mac.diallersGroup };
  }

  it("is raised by launchd's job before Node starts, and stays if Node does not", () => {
    const spec = { node: '/no/such/node', script: resolve('dist/culvert.js'), killSwitch: true, environment: {} };
    const [, list] = /<array>([^]*)<\/array>/.exec(launchd.render(spec));
    const [shell, ...args] = Array.from(list.matchAll(/<string>(.*)<\/string>/g), ([, word]) => word);
    const { status, stderr } = spawnSync(shell, args, { env: { PATH: mac.bin }, encoding: 'utf8' });
    expect([status, stderr.includes(spec.node)]).to.eql([127, true]);
    expect(verdict(SYN)).not.to.equal('pass');
    raise();
    expect([verdict({ ...SYN, on: 'utun4', from: ['192.0.0.8', 50_001] }), tokens().length]).to.eql(['pass', 1]);
  });

  it('has a pfctl that refuses what the real one would', () => {
    for (const rule of [
      'pass quick out all',
      'pass out proto udp all flags S/SA',
      'pass out from any port 22 to any',
      'pass out all group 5',
      'pass out proto icmp6 all icmp6-type 135',
      'pass out proto tcp from any port { } to any',
      'pass out proto tcp from any port { 22 \\} to any',
      'pass out on all',
      'set skip on lo0',
    ]) {
      expect(() => parseRules(rule), rule).to.throw('stdin:1');
    }
  });

  it('lets out only what the table says, and keeps state only for its own flows', () => {
    const listener = (bound) => `tcp4       0      0  ${bound}     *.*      LISTEN\n`;
    mac.write('listeners', ['*.22', '*.22', '127.0.0.1.631', '::1.631', `${HERE}.8080`].map(listener).join(''));
    raise();
    const { group } = ownSocket();
    const icmp6 = (type) => ({ ...SYN, ...V6, protocol: 'icmp6', type });
    const passing = {
      'own TCP': { ...SYN, group },
      'own TCP, later on': { ...SYN, group, flags: 'PA' },
      'own UDP over IPv6': { ...UDP, ...V6, group },
      loopback: { ...SYN, on: 'lo0', flags: 'A' },
      'the tunnel': { ...SYN, on: 'utun4', from: ['192.0.0.8', 50_001] },
      'a fragment into the tunnel': { ...UDP, on: 'utun4', isFragment: true },
      'a call on loopback': { ...SYN, on: 'lo0', direction: 'in' },
      'a reply to own UDP': { ...UDP, direction: 'in', from: [FAR, 53], to: [HERE, 50_001] },
      DHCP: { ...UDP, from: [HERE, 68], to: ['192.168.1.1', 67] },
      DHCPv6: { ...UDP, from: ['fe80::20', 546], to: ['ff02::1:2', 547] },
      'SSH from before': { ...SYN, from: [HERE, 22], flags: 'PA' },
      'another server from before': { ...SYN, from: [HERE, 8080], flags: 'A' },
      ...Object.fromEntries([133, 135, 136, 143].map((type) => [`ICMPv6 ${type}`, icmp6(type)])),
    };
    const refused = {
      TCP: SYN,
      IPv6: { ...SYN, ...V6 },
      'root, outside Culvert': { ...SYN, group: 0 },
      'a forwarded packet': { ...SYN, group: undefined },
      'an earlier connection': { ...SYN, from: [HERE, 50_000], flags: 'PA' },
      "a call from a server's port": { ...SYN, from: [HERE, 22] },
      "a loopback server's port": { ...SYN, from: [HERE, 631], flags: 'A' },
      "the router's DNS": { ...UDP, to: ['192.168.1.1', 53] },
      'multicast DNS': { ...UDP, from: [HERE, 5353], to: ['224.0.0.251', 5353] },
      "DHCP's port, from another": { ...UDP, to: [FAR, 67] },
      "the tunnel's address, outside it": { ...SYN, group, from: ['192.0.0.8', 50_001] },
      'another VPN': { ...SYN, on: 'utun2' },
      ping: { ...SYN, protocol: 'icmp', type: 8 },
      'ping over IPv6': icmp6(128),
      ESP: { ...SYN, protocol: 'esp' },
      'a forwarded fragment': { ...UDP, isFragment: true, group: undefined },
    };
    const { judge, states } = createFilter(mac.read('pf/anchor'));
    for (const [name, packet] of Object.entries(refused)) expect(judge(packet), name).not.to.equal('pass');
    expect([judge(SYN), states.size]).to.eql(['return', 0]);
    for (const [name, packet] of Object.entries(passing)) expect(judge(packet), name).to.equal('pass');
    expect([...states]).to.eql([`tcp,${SYN.from},${SYN.to}`, `udp,${V6.from},${V6.to}`]);
  });

  it("seeks a socket only for a flow's first packet, since the search can deadlock the kernel", () => {
    raise();
    const { group } = ownSocket();
    const { judge, lookups } = createFilter(mac.read('pf/anchor'));
    const later = ['A', 'PA', 'FA', 'R', 'RA', 'SA'];
    for (const flags of ['S', ...later]) expect(judge({ ...SYN, group, flags })).to.equal('pass');
    for (const flags of later) judge({ ...SYN, from: [HERE, 7000], flags });
    for (const kind of [SYN, UDP]) judge({ ...kind, on: 'utun4', from: ['192.0.0.8', 50_001] });
    for (let times = 0; times < 3; times++) judge({ ...UDP, group });
    expect(lookups).to.eql([SYN, UDP].map((kind) => ({ ...kind, group })));
  });

  it("keeps the tunnel working where the user's rules let in only replies", () => {
    raise();
    const { group } = ownSocket();
    const { judge } = createFilter(`${mac.read('pf/anchor')}\nblock in all\npass out all keep state`);
    for (const kind of [SYN, UDP]) {
      for (const call of [
        { ...kind, group },
        { ...kind, on: 'utun4', from: ['192.0.0.8', 50_001] },
      ]) {
        const reply = { ...call, direction: 'in', flags: 'SA', from: call.to, to: call.from };
        expect([call, reply].map(judge), `${call.protocol} on ${call.on}`).to.eql(['pass', 'pass']);
      }
    }
  });

  it("lets replies out, and leaves it to the user's rules what comes in", () => {
    raise();
    for (const [kind, replyKind] of [
      [SYN, { flags: 'SA' }],
      [UDP],
      [{ ...SYN, protocol: 'icmp', type: 8 }, { type: 0 }],
    ]) {
      const call = { ...kind, direction: 'in', from: [FAR, 4000], to: [HERE, 3000] };
      const reply = { ...kind, ...replyKind, from: call.to, to: call.from };
      const { judge } = createFilter(mac.read('pf/anchor'));
      expect([reply, call, reply].map(judge), kind.protocol).to.eql(['return', 'pass', 'pass']);
      expect(createFilter(`${mac.read('pf/anchor')}\nblock in all`).judge(call)).to.equal('drop');
    }
  });

  it("checks the rules first, ends earlier outgoing states, and leaves others' rules, tokens and sessions", () => {
    const kept = [
      `ALL tcp ${HERE}:22 <- ${FAR}:4000   ESTABLISHED:ESTABLISHED\n`,
      'ALL udp 127.0.0.1:5 -> 127.0.0.1:6  SINGLE\n',
    ];
    const ended = [
      `ALL tcp ${HERE}:50000 -> ${FAR}:443  ESTABLISHED\n`,
      `ALL udp ${HERE6}[50000] -> ${FAR6}[443]  MULTIPLE\n`,
    ];
    mac.write('pf/states', [...ended, ...kept].join(''));
    mac.write('pf/tokens', OTHER_TOKEN);
    mac.write('pf/main', `${STOCK_RULES}block drop in all\n`);
    mac.write('pf/interfaces', 'en0\nlo0 (skip)\n');
    raise();
    expect(mac.log()[0]).to.match(/^pfctl -n /);
    expect(mac.read('pf/states')).to.equal(kept.join(''));
    for (let times = 0; times < 2; times++) expect(mac.script('down')).to.include({ status: 0, stderr: '' });
    expect([mac.has('pf/anchor'), mac.has('record'), mac.read('pf/tokens')]).to.eql([false, false, OTHER_TOKEN]);
    expect(mac.read('pf/main')).to.equal(`${STOCK_RULES}block drop in all\n`);
  });

  for (const [name, file, text, complaint] of [
    ['the rules do not pass the check', 'pf/refuses', '-n', 'Device busy'],
    ['the rules do not load', 'pf/refuses', '-a com.apple/000.culvert -f', 'Device busy'],
    ['pf cannot be enabled', 'pf/refuses', '-E', 'Device busy'],
    ['another VPN has replaced the main rules', 'pf/main', 'anchor "vpn" all\n', 'do not begin with'],
    ['a rule comes before the anchor', 'pf/main', `pass out quick all\n${STOCK_RULES}`, 'do not begin with'],
    ['pf skips an interface', 'pf/interfaces', 'en0 (skip)\nlo0\n', 'skip en0.'],
    ['it is not root', 'not-root', '', 'sudo'],
  ]) {
    it(`refuses to start, and leaves nothing, when ${name}`, () => {
      mac.write(file, text);
      const { status, stderr } = up('--kill-switch');
      expect([status, stderr.split('\n').length, mac.routes()]).to.eql([1, 2, HOME_ROUTES]);
      expect(stderr).to.include(complaint);
      expectNoSwitch();
    });
  }

  it('is lifted when the routes fail, unless it was on before', () => {
    mac.setRoutes([...HOME_ROUTES, '128.0.0.0/2 utun2']);
    mac.write('no-ipv6');
    expect(up('--kill-switch').status).to.equal(1);
    expectNoSwitch();
    mac.script('hold', '--kill-switch');
    expect([up('--kill-switch').status, verdict(SYN)]).to.eql([1, 'return']);
  });

  it('stands alone before the main rules are loaded, and is taken over with no gap', () => {
    kill();
    mac.write('pf/main', '');
    expect(mac.script('hold').status).to.equal(0);
    expectNoSwitch();
    expect(mac.script('hold', '--kill-switch')).to.include({ status: 0, stderr: '' });
    expect(mac.script('status').stdout).to.equal('kill switch\n');
    mac.write('pf/main', STOCK_RULES);
    expect([verdict(SYN), verdict({ ...SYN, on: 'utun4' })]).to.eql(['return', 'return']);
    mac.write('interfaces/utun4');
    expect(up()).to.include({ status: 0, stdout: 'inherited kill switch\n' });
    expect([verdict(SYN), verdict({ ...SYN, on: 'utun4' }), tokens().length]).to.eql(['return', 'pass', 1]);
    expect(mac.log().filter((line) => /-F|last token/.test(line))).to.eql([]);
    expect(mac.script('down').status).to.equal(0);
    expectNoSwitch();
  });

  it('is lifted by down when its record is lost, and not raised again by a repair', () => {
    raise();
    fs.rmSync(`${mac.folder}/record`);
    expect(mac.script('down').status).to.equal(0);
    expect(mac.script('repair', '--device', 'utun4', '--kill-switch').status).to.equal(0);
    expect(verdict(SYN)).to.equal('pass');
  });

  describe('in a tunnel', () => {
    const OPTIONS = { device: 'utun4', mtu: 32_000, placeholderRanges: ['100.64.0.0/16', '2001:2::/48'] };
    const capture = (more) => mac.platform.network.capture({ ...OPTIONS, killSwitch: true, ...more });
    const leftovers = () => mac.anotherProcess().network.leftovers();

    it('gives the group back after each socket', () => {
      expect([ownSocket().group > 2 ** 30, mac.group]).to.eql([true, 0]);
    });

    it('outlives a failure, is seen without root, and is lifted by another process', async () => {
      await capture();
      await mac.platform.network.release({ keepKillSwitch: true });
      expect([verdict(SYN), mac.platform.network.isKillSwitchOn()]).to.eql(['return', true]);
      mac.write('not-root');
      expect(await leftovers()).to.eql({ routes: false, killSwitch: true, deviceInUse: false });
      fs.rmSync(`${mac.folder}/not-root`);
      mac.write('pf/tokens', '');
      expect(await leftovers()).to.eql({ routes: true, killSwitch: false, deviceInUse: false });
      await mac.anotherProcess().network.release();
      expectNoSwitch();
    });

    it('is taken over without the flag, and stays if that start fails', async () => {
      mac.script('hold', '--kill-switch');
      const said = [];
      mac.write('store-refuses');
      await failureOf(capture({ killSwitch: false, warn: (text) => said.push(text) }));
      expect([verdict(SYN), mac.platform.network.killSwitchWanted]).to.eql(['return', true]);
      expect(said.join()).to.include('earlier tunnel');
    });

    it("sends a command's own sockets and lookups through the tunnel when it is not root", () => {
      up('--kill-switch', '--placeholders', '100.64.0.0/16');
      expect(ownSocket().boundTo).to.be.above(0);
      mac.write('not-root');
      expect(ownSocket()).to.include({ boundTo: 0, group: 0 });
      expect(mac.platform.network.resolvers()).to.eql([{ address: '100.64.255.255', port: 53 }]);
    });

    it('comes back after pf is flushed or disabled, and warns while it cannot', async () => {
      const { network } = (mac.platform = mac.anotherProcess({ checkEveryMs: 50 }));
      const said = [];
      const warnings = new Warnings(() => {});
      await capture({ warn: (text) => said.push(text), warnings });
      try {
        mac.write('pf/tokens', '');
        await waitFor(() => said.length === 1);
        expect([verdict(SYN), tokens().length]).to.eql(['return', 1]);
        fs.rmSync(`${mac.folder}/pf/anchor`);
        await waitFor(() => said.length === 2);
        expect([verdict(SYN), tokens().length]).to.eql(['return', 1]);
        mac.write('pf/main', 'anchor "vpn" all\n');
        await waitFor(() => !network.isKillSwitchOn());
        expect(warnings.list()[0].text).to.include('Another VPN');
        mac.write('pf/main', STOCK_RULES);
        await waitFor(() => network.isKillSwitchOn());
        expect(warnings.list()).to.eql([]);
      } finally {
        await network.release();
      }
      expectNoSwitch();
    });
  });
});
