import { expect } from 'chai';
import { chmodSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  countPackets,
  FAR,
  networkState,
  PC,
  program,
  startDante,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import {
  BRIDGE,
  CONTAINER,
  countLeaks,
  createContainer,
  expectProxied,
  fails,
  site,
  startServers,
} from './host-changes-helpers.ts';
import { configure, createProfile, PROXY } from './names-helpers.ts';

describeCaptureInFreshLabs('a host that changes', function (lab, capture) {
  this.timeout(120_000);
  let proxy, resolver;
  beforeEach(async () => void ([proxy, resolver] = await startServers(lab)));
  const routing = async () =>
    (await lab.pc.output('ip rule; ip -6 rule; ip route show table all; ip -6 route show table all'))
      .split('\n')
      .sort();
  const repairs = (tunnel) => tunnel.output.split('Restored').length - 1;

  it('is followed to another subnet and resolver', async () => {
    await createProfile(lab);
    await startTunnel(lab.pc, ['--kill-switch']);
    await visit(lab.pc, site('a.direct.test'), '-4');
    await lab.far.ip('address add 198.51.100.2/24 dev eth0');
    const oldResolver = await countPackets(lab.far, `ip daddr ${FAR.v4} th dport 53`);
    await lab.pc.ip(`address delete ${PC.v4}/24 dev eth0`, 'address add 198.51.100.1/24 dev eth0');
    await lab.pc.ip('route replace default via 198.51.100.2');
    lab.pc.writeFile('resolv.conf', 'nameserver 198.51.100.2\n');
    let count = 0;
    await waitFor(async () => {
      const asked = await oldResolver();
      expect((await visit(lab.pc, site(`b${count++}.direct.test`), '-4')).client).to.equal('198.51.100.1');
      return (await oldResolver()) === asked;
    });
    await resolver.waitForLine('from 198.51.100.1');
    await expectProxied(lab);
  });

  it('gets back what was deleted, with a line in the log each time', async () => {
    const tunnel = await startTunnel(lab.pc, PROXY);
    const intact = await routing();
    for (const damage of [
      `rule delete priority ${capture === 'routes' ? 4670 : 4640}`,
      'rule flush protocol 118',
      '-6 rule flush protocol 118',
      'route flush table 25462',
      'address flush dev culvert0',
      'link set culvert0 down',
    ]) {
      const before = repairs(tunnel);
      await lab.pc.output(`ip ${damage}`);
      await waitFor(() => repairs(tunnel) > before, { what: `a repair after ${damage}` });
      // The kernel adds an IPv6 address's local route a moment after the address.
      await waitFor(async () => (await routing()).length >= intact.length, { what: `the routes after ${damage}` });
      expect(await routing(), damage).to.deep.equal(intact);
      await expectProxied(lab);
    }
  });

  it('starts no process while nothing changes', async () => {
    const calls = lab.pc.writeFile('calls', '');
    const ip = lab.pc.writeFile(
      'bin/ip',
      `#!/bin/sh\necho >>${calls}\nexec ${await lab.pc.output('command -v ip')} "$@"`,
    );
    chmodSync(ip, 0o755);
    const tunnel = await startTunnel(lab.pc, [...PROXY, '--kill-switch'], {
      env: { PATH: `${dirname(ip)}:${process.env.PATH}` },
    });
    await waitFor(async () => {
      const before = readFileSync(calls).length;
      await sleep(2000);
      return readFileSync(calls).length === before;
    });
    expect(repairs(tunnel)).to.equal(0);
  });

  it('is repaired after the process was stopped, and leaks nothing meanwhile with the kill switch', async () => {
    const tunnel = await startTunnel(lab.pc, [...PROXY, '--kill-switch']);
    const leaks = await countLeaks(lab);
    tunnel.child.kill('SIGSTOP');
    await lab.pc.output('ip rule flush protocol 118');
    await fails(lab.pc, site(TARGET.v4));
    tunnel.child.kill('SIGCONT');
    await waitFor(async () => !(await fails(lab.pc, site(TARGET.v4))));
    await expectProxied(lab);
    expect(await leaks()).to.equal(0);
  });

  describe('with a VPN', () => {
    const VPN = { pc: '10.8.0.2', far: '10.8.0.1' };
    beforeEach(async () => {
      await lab.pc.ip(`link add vpn0 type veth peer name vpn0 netns ${lab.far.pid}`);
      await lab.far.ip(`address add ${VPN.far}/24 dev vpn0`, 'link set vpn0 up');
      await lab.pc.ip(`address add ${VPN.pc}/24 dev vpn0`, 'link set vpn0 up');
      await createProfile(lab);
    });
    const WG_QUICK = [
      `route add default via ${VPN.far} table 51820`,
      'rule add not fwmark 51820 table 51820',
      'rule add table main suppress_prefixlength 0',
    ];

    async function expectRulesThenVpn() {
      const captured = `${TARGET.v4} ipproto tcp ${capture === 'connections' ? 'mark 0x80000000' : ''}`;
      await waitFor(async () => (await lab.pc.output(`ip route get ${captured}`)).includes('culvert0'));
      await expectProxied(lab);
      expect((await visit(lab.pc, site('a.direct.test'), '-4')).client).to.equal(VPN.pc);
    }

    it('sends direct connections by def1 routes', async () => {
      await startTunnel(lab.pc);
      await lab.pc.ip(`route add 0.0.0.0/1 via ${VPN.far}`, `route add 128.0.0.0/1 via ${VPN.far}`);
      await expectRulesThenVpn();
    });

    it("starts behind wg-quick, and leaves the VPN's own packets alone", async () => {
      await lab.pc.ip(...WG_QUICK);
      await startTunnel(lab.pc, ['--kill-switch']);
      await expectRulesThenVpn();
      expect(await lab.pc.output(`ip route get ${TARGET.v4} ipproto udp mark 51820`)).to.include('eth0');
      await lab.pc.output(['ping', '-c1', '-W5', '-m', 51820, TARGET.v4]);
    });

    it("moves ahead of wg-quick's later rules, and leaves them as they are", async () => {
      const tunnel = await startTunnel(lab.pc);
      await lab.pc.ip(...WG_QUICK);
      await tunnel.waitForLine('Restored');
      await expectRulesThenVpn();
      await tunnel.stop();
      expect((await lab.pc.output('ip rule')).match(/^\d+/gm)).to.deep.equal(['0', '4598', '4599', '32766', '32767']);
    });

    it('says so when a rule leaves no room ahead of it', async () => {
      await lab.pc.ip('rule add priority 1 table 51820');
      await (await startTunnel(lab.pc)).waitForLine('priority 1 takes traffic past the tunnel');
    });
  });

  it('starts without IPv6, and captures it when it appears', async () => {
    await lab.pc.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 1 });
    const tunnel = await startTunnel(lab.pc, PROXY);
    const leaks = await countLeaks(lab);
    await expectProxied(lab, [TARGET.v4]);
    expect(await fails(lab.pc, site(TARGET.v6))).to.equal(true);
    await lab.pc.sysctl({ 'net.ipv6.conf.eth0.disable_ipv6': 0 });
    await lab.pc.ip(`address add ${PC.v6}/64 dev eth0 nodad`, `route add ::/0 via ${FAR.v6}`);
    await tunnel.waitForLine('IPv6 routing');
    await expectProxied(lab);
    expect(await leaks()).to.equal(0);
  });

  it('proxies a v4-mapped target, and leaves ::1 alone', async () => {
    const [leaks] = await Promise.all([countLeaks(lab), startSite(lab.pc), startTunnel(lab.pc, PROXY)]);
    expect((await visit(lab.pc, site('::1'))).client).to.equal('::1');
    await expectProxied(lab, [`::ffff:${TARGET.v4}`]);
    await proxy.waitForLine(`connected to ${TARGET.v4}:80`);
    expect(proxy.output.match(/connected to/g)).to.have.length(1);
    expect(await leaks()).to.equal(0);
  });

  for (const mode of [0, 1, 2]) {
    it(`carries TCP and UDP with rp_filter ${mode}, and changes no setting`, async () => {
      await lab.pc.sysctl({ 'net.ipv4.conf.all.rp_filter': mode, 'net.ipv4.conf.default.rp_filter': mode });
      const echoes = [7000, 7001].map((port) => lab.far.start(program('udp', 'echo', TARGET.v4, port)));
      await Promise.all([startDante(lab.far, { port: 1081 }), ...echoes.map((echo) => echo.waitForLine('listening'))]);
      await startSite(lab.far, 7001);
      await configure(
        lab,
        'profile new Mixed --use',
        `proxy add socks5://${FAR.v4}:1081 --default`,
        'rule add Direct --ports 7001 --action direct',
      );
      const before = await networkState(lab.pc);
      const tunnel = await startTunnel(lab.pc, ['--udp', 'rules', '--kill-switch']);
      expect((await visit(lab.pc, site(TARGET.v4))).client).not.to.equal(PC.v4);
      expect((await visit(lab.pc, site(TARGET.v4, 7001))).client).to.equal(PC.v4);
      for (const port of [7000, 7001])
        expect(await lab.pc.output(program('udp', 'ask', TARGET.v4, port, 100))).to.equal('echoed');
      expect(await echoes[0].waitForLine('bytes from')).not.to.include(PC.v4);
      expect(await echoes[1].waitForLine('bytes from')).to.include(PC.v4);
      await tunnel.stop();
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });
  }

  describe('with a container on a bridge', () => {
    let container;
    beforeEach(async () => {
      container = await createContainer(lab);
      await lab.pc.sysctl({ 'net.ipv4.conf.all.rp_filter': 1 });
      await startSite(container);
      await lab.pc.serve(53, [
        'dnsmasq',
        '--no-daemon',
        '--conf-file=/dev/null',
        '--no-hosts',
        '--bind-interfaces',
        `--listen-address=${BRIDGE}`,
      ]);
    });
    afterEach(() => container.close());

    async function expectPublishedAndNamed() {
      expect((await visit(lab.far, site(PC.v4, 8080))).server).to.equal(CONTAINER);
      await visit(container, site('inside.test'), '-4');
      await proxy.waitForLine('connected to inside.test:80');
    }

    it('lets it publish a port and connect out, also by a placeholder from the host', async () => {
      await startTunnel(lab.pc, PROXY);
      await expectPublishedAndNamed();
      expect((await visit(container, site(TARGET.v4))).client).to.equal(PC.v4);
    });

    it('lets it out only through the tunnel under the kill switch', async () => {
      await startTunnel(lab.pc, [...PROXY, '--kill-switch']);
      await expectPublishedAndNamed();
      const leaks = await countPackets(lab.far, 'tcp dport 80');
      expect(await fails(container, site(TARGET.v4))).to.equal(true);
      expect(await leaks()).to.equal(0);
    });

    it('lets it host the proxy', async () => {
      const inside = await startMicrosocks(container);
      await startTunnel(lab.pc, ['--proxy', `socks5://${CONTAINER}:1080`]);
      await visit(lab.pc, site(TARGET.v4));
      await inside.waitForLine(`connected to ${TARGET.v4}:80`);
    });
  });
});
