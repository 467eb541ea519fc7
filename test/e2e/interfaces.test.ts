import { expect } from 'chai';
import {
  countPackets,
  FAR,
  PC,
  runCulvert,
  startDante,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { askUdp, startReady, startUdpEcho } from './capture/helpers.ts';
import { configure } from './names-helpers.ts';
import { profileFlags } from './profile-file.ts';

const SECOND = { pc: '10.8.0.2', far: '10.8.0.1', pc6: '2001:db8:8::2', far6: '2001:db8:8::1' };
const DIRECT = { kind: 'direct' };
const BY_SECOND = { name: 'Second', action: DIRECT, interface: 'eth1' };

describeCaptureInFreshLabs("a rule's interface", (lab, capture) => {
  /** A link whose default routes are worse than the first's. */
  async function plugIn() {
    await lab.pc.ip(`link add eth1 type veth peer name eth1 netns ${lab.far.pid}`);
    await lab.far.ip(
      `addr add ${SECOND.far}/24 dev eth1`,
      `addr add ${SECOND.far6}/64 dev eth1 nodad`,
      'link set eth1 up',
    );
    await lab.pc.sysctl({ 'net.ipv4.conf.eth1.rp_filter': 2, 'net.ipv6.conf.eth1.accept_dad': 0 });
    await lab.pc.ip(
      `addr add ${SECOND.pc}/24 dev eth1`,
      `addr add ${SECOND.pc6}/64 dev eth1 nodad`,
      'link set eth1 up',
    );
    await lab.pc.ip(`route add default via ${SECOND.far} metric 900`, `route add ::/0 via ${SECOND.far6} metric 2000`);
    await Promise.all([lab.pc.ip('link show eth1'), lab.far.ip('link show eth1')]);
  }

  const fails = async (url, ...options) => (await lab.pc.run(['curl', '-gsS', '-m', 10, ...options, url])).status === 7;

  beforeEach(() => Promise.all([plugIn(), startSite(lab.far), startSite(lab.far, 81), startDnsmasq(lab.far)]));

  it('takes one program out by the second link, under the kill switch too, and fails it while that is gone', async () => {
    await configure(
      lab,
      'profile new Two --use',
      'rule add Second --apps curl --ports 80 --action direct --interface eth1',
    );
    const tunnel = await startTunnel(lab.pc, ['--kill-switch']);
    const byFirst = await countPackets(lab.far, 'tcp dport 80');
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).to.equal(SECOND.pc);
    expect((await visit(lab.pc, `http://[${TARGET.v6}]/`)).client).to.equal(SECOND.pc6);
    expect((await visit(lab.pc, 'http://site.test/', '-4')).client).to.equal(SECOND.pc);
    expect((await visit(lab.pc, `http://${TARGET.v4}:81/`)).client).to.equal(PC.v4);
    await tunnel.waitForLine('direct by eth1, rule Second');

    await lab.pc.ip('link set eth1 down');
    expect(await fails(`http://${TARGET.v4}/`)).to.equal(true);
    await lab.pc.ip('link del eth1');
    expect(await fails(`http://${TARGET.v4}/`)).to.equal(true);
    await tunnel.waitForLine("the rule's interface eth1 is not there");
    expect((await runCulvert(lab.pc, ['check'])).stdout).to.include('The interface "eth1" is not up');

    await plugIn();
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).to.equal(SECOND.pc);
    expect(await byFirst()).to.equal(0);
  });

  it('reaches the proxy and its UDP relay by it, and refuses a proxy on this computer', async () => {
    await Promise.all([startDante(lab.far), startMicrosocks(lab.pc), startUdpEcho(lab.far)]);
    const proxies = [FAR.v4, '127.0.0.1'].map((host, id) => ({ id, protocol: 'socks5', host, port: 1081 - id }));
    const rules = [
      { ...BY_SECOND, ports: '81', action: { kind: 'proxy', id: 1 } },
      { ...BY_SECOND, hosts: TARGET.v4, action: { kind: 'proxy', id: 0 } },
    ];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { proxies, rules }));
    const byFirst = await countPackets(lab.far, 'meta l4proto { tcp, udp }');
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).to.equal(FAR.v4);
    expect(await askUdp(lab.pc)).to.equal('echoed');
    expect(await fails(`http://${TARGET.v4}:81/`)).to.equal(true);
    await tunnel.waitForLine('it is on this computer, and the rule asks for the interface eth1');
    expect(await byFirst()).to.equal(0);
  });

  for (const action of [DIRECT, { kind: 'proxy', id: 1 }]) {
    it(`holds for UDP that bypasses a ${action.kind} rule`, async () => {
      await startUdpEcho(lab.far);
      const proxies = [{ id: 1, protocol: 'http', host: FAR.v4, port: 8888 }];
      await startTunnel(
        lab.pc,
        profileFlags(lab.pc, { proxies, rules: [{ ...BY_SECOND, apps: '*', action }], udpMode: 'bypass' }),
      );
      const byFirst = await countPackets(lab.far, 'meta l4proto udp');
      expect(await askUdp(lab.pc)).to.equal('echoed');
      expect(await byFirst()).to.equal(0);
    });
  }

  const BLOCKS = {
    'a rule above it blocks': [
      { name: 'Ads', hosts: TARGET.v4, action: { kind: 'block' } },
      { ...BY_SECOND, apps: '*' },
    ],
    'its list is missing': [{ ...BY_SECOND, hosts: 'list:gone' }],
  };
  for (const [cause, rules] of Object.entries(BLOCKS)) {
    it(`lets no UDP bypass it when ${cause}`, async () => {
      await startUdpEcho(lab.far);
      await startTunnel(lab.pc, profileFlags(lab.pc, { rules, udpMode: 'bypass' }));
      expect(await askUdp(lab.pc).catch(String)).to.not.equal('echoed');
    });
  }

  it('carries the new flows of an old UDP socket once the interface is back', async () => {
    await startUdpEcho(lab.far);
    await startTunnel(lab.pc, profileFlags(lab.pc, { rules: [{ ...BY_SECOND, ports: '7000-7999' }] }));
    const code = `const s = dgram.createSocket('udp4').on('message', (m) => console.log('got ' + m));
      readline.createInterface({ input: process.stdin }).on('line', (port) => s.send(port, +port, '${TARGET.v4}'));
      console.log('ready')`;
    const sender = await startReady(lab.pc, [process.execPath, '-e', code]);
    sender.child.stdin.write('7000\n');
    await sender.waitForLine('got 7000');
    await lab.pc.ip('link del eth1');
    await Promise.all([plugIn(), startUdpEcho(lab.far, TARGET.v4, 7001)]);
    sender.child.stdin.write('7001\n');
    await sender.waitForLine('got 7001');
  });

  it("refuses a proxy at the interface's own address", async () => {
    await startMicrosocks(lab.pc);
    const proxies = [{ id: 1, protocol: 'socks5', host: SECOND.pc, port: 1080 }];
    const rules = [{ ...BY_SECOND, ports: '80', action: { kind: 'proxy', id: 1 } }];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { proxies, rules }));
    expect(await fails(`http://${TARGET.v4}/`)).to.equal(true);
    await tunnel.waitForLine('it is on this computer');
  });

  it('holds for queries to a DNS server that the rule names', async () => {
    await startTunnel(lab.pc, profileFlags(lab.pc, { rules: [{ ...BY_SECOND, ports: '53' }], dnsMode: 'local' }));
    const byFirst = await countPackets(lab.far, 'th dport 53');
    expect(await lab.pc.output('dig +short site.test')).to.equal(TARGET.v4);
    expect(await byFirst()).to.equal(0);
  });

  it("never leads into the tunnel's own device", async () => {
    const tunnel = await startTunnel(
      lab.pc,
      profileFlags(lab.pc, { rules: [{ ...BY_SECOND, ports: '80', interface: 'culvert0' }] }),
    );
    expect(await fails(`http://${TARGET.v4}/`)).to.equal(true);
    await tunnel.waitForLine('interface culvert0 is not there');
  });

  if (capture === 'connections') {
    it('lets a program through that binds to the same interface itself, and no other', async () => {
      await startTunnel(lab.pc, profileFlags(lab.pc, { rules: [{ ...BY_SECOND, ports: '80' }] }));
      expect((await visit(lab.pc, `http://${TARGET.v4}/`, '--interface', 'eth1')).client).to.equal(SECOND.pc);
      expect(await fails(`http://${TARGET.v4}/`, '--interface', 'eth0')).to.equal(true);
    });

    it('holds in "culvert run"', async () => {
      const flags = profileFlags(lab.pc, { rules: [{ ...BY_SECOND, ports: '80' }] });
      const { stdout } = await runCulvert(lab.pc, ['run', ...flags, '--', 'curl', '-sS', 'http://site.test/', '-4']);
      expect(JSON.parse(stdout).client).to.equal(SECOND.pc);
    });
  }
});
