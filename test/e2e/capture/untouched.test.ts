import { expect } from 'chai';
import { FAR, PC, runCulvert, startSite, startTunnel, TARGET, visit, waitFor } from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { createContainer, site } from '../host-changes-helpers.ts';
import { configure, PROXY_URL } from '../names-helpers.ts';
import { askUdp, openLine, python, pythonFile, startReady, startTcpEcho, startUdpEcho } from './helpers.ts';

describeInFreshLabs('a direct connection', (lab) => {
  before(function () {
    needsTools(this, 'python3');
  });

  describe('cannot be told from one without a tunnel', () => {
    const observe = async () => JSON.parse(await lab.pc.output(pythonFile('behaviours')));
    let bare;

    beforeEach(async () => {
      await lab.far.sysctl({
        'net.ipv4.ip_forward': 1,
        'net.ipv6.conf.all.forwarding': 1,
        'net.ipv4.icmp_ratelimit': 0,
        'net.ipv6.icmp.ratelimit': 0,
        'net.ipv4.tcp_fastopen': 3,
      });
      await lab.far.ip('link add onward type veth', 'link set onward up', 'link set veth0 up');
      await lab.far.ip('route add 198.19.0.0/16 dev onward', 'route add 2001:db8:a::/47 dev onward');
      await lab.far.output('nft -f -', {
        input: `table inet router { chain forward { type filter hook forward priority 0; reject with icmpx host-unreachable; }; }\n`,
      });
      await lab.pc.ip('route add prohibit 198.19.3.1', 'route add prohibit 2001:db8:c::1');
      await lab.pc.output('ip rule add fwmark 0x77 prohibit; ip -6 rule add fwmark 0x77 prohibit');
      await startReady(lab.far, pythonFile('peer'));
      bare = await observe();
      expect(Object.values(bare), 'the behaviours without a tunnel').not.to.include('timed out');
      expect(bare['tcp_header_options over IPv6']).to.include({ own: PC.v6, seen_as: PC.v6, same_port: true });
    });

    for (const [title, commands, flags] of [
      ['under the built-in profile', [], []],
      ['while it is shown', ['profile new Shown --use', 'set handle-direct on'], []],
      [
        'beside a rule for a proxy',
        ['profile new Mixed --use', `proxy add ${PROXY_URL}`, 'rule add Mail --ports 25 --action proxy:100'],
        [],
      ],
    ]) {
      it(title, async () => {
        await configure(lab, ...commands);
        await startTunnel(lab.pc, flags);
        expect(await observe()).to.deep.equal(bare);
      });
    }

    it('on a host that has NAT rules, as one with containers has', async () => {
      const container = await createContainer(lab);
      await startTunnel(lab.pc);
      expect(await observe().finally(() => container.close())).to.deep.equal(bare);
    });

    it('except under capture by routes', async () => {
      await startTunnel(lab.pc, ['--capture', 'routes']);
      expect((await observe())['udp_own_address over IPv4']).not.to.equal(bare['udp_own_address over IPv4']);
    });
  });

  it('keeps its keepalive, so that a vanished server is noticed in seconds', async () => {
    await Promise.all([startTcpEcho(lab.far), startTunnel(lab.pc)]);
    const client = await startReady(
      lab.pc,
      python(`
        s = create_connection(('${TARGET.v4}', 7000))
        s.setsockopt(SOL_SOCKET, SO_KEEPALIVE, 1)
        for option in TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_KEEPCNT: s.setsockopt(IPPROTO_TCP, option, 1)
        print('ready')
        s.recv(1)`),
    );
    await lab.far.ip(`route add blackhole ${PC.v4}`);
    await client.waitForLine('TimeoutError', 8000);
  });

  it('answers as a UDP server that starts on the wildcard address after the tunnel', async () => {
    await startTunnel(lab.pc, ['--proxy', PROXY_URL]);
    await Promise.all([startUdpEcho(lab.pc, '0.0.0.0', 4000), startUdpEcho(lab.pc, '::', 20_000), startSite(lab.pc)]);
    expect(await askUdp(lab.far, PC.v4, 4000)).to.equal('echoed');
    expect(await askUdp(lab.far, PC.v6, 20_000)).to.equal('echoed');
    expect((await visit(lab.far, site(PC.v4))).client).to.equal(FAR.v4);
  });

  for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
    it(`goes on after ${signal}, and under the next tunnel`, async () => {
      await configure(lab, 'profile new Shown --use', 'set handle-direct on');
      const [tunnel] = await Promise.all([startTunnel(lab.pc), startTcpEcho(lab.far)]);
      const lines = [await openLine(lab.pc, TARGET.v4), await openLine(lab.pc, TARGET.v6)];
      await tunnel.stop(signal);
      for (const line of lines) await line.echo('after the stop');
      await startTunnel(lab.pc, ['--proxy', PROXY_URL]);
      for (const line of lines) await line.echo('after the start');
    });
  }

  describe('with no IPv6 route', () => {
    beforeEach(() => Promise.all([lab.pc.ip('route delete ::/0'), startSite(lab.far)]));
    const connectUdp = () => lab.pc.run(python(`socket(AF_INET6, SOCK_DGRAM).connect(('${TARGET.v6}', 9))`));

    it('falls back to IPv4, though a rule names a host', async () => {
      await configure(lab, 'profile new One --use', `proxy add ${PROXY_URL}`);
      await configure(lab, 'rule add One --hosts b.test --action proxy:100');
      await startTunnel(lab.pc);
      const seen = await visit(lab.pc, site('a.test'), '--resolve', `a.test:80:[${TARGET.v6}],${TARGET.v4}`);
      expect(seen.client).to.equal(PC.v4);
    });

    it('fails in connect itself while no rule has a proxy, which could reach the target', async () => {
      await configure(lab, 'profile new Live --use');
      const tunnel = await startTunnel(lab.pc);
      expect((await connectUdp()).stderr).to.include('Network is unreachable');
      await configure(lab, `proxy add ${PROXY_URL} --default`);
      await waitFor(async () => (await connectUdp()).status === 0);
      await runCulvert(lab.pc, ['rule', 'edit', 'Default', '--action', 'direct']);
      await waitFor(async () => (await connectUdp()).status !== 0);
      expect(tunnel.output).not.to.include('Restored');
    });
  });
});
