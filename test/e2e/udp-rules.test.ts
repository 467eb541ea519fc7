import { expect } from 'chai';
import { countPackets, FAR, PC, program, startDnsmasq, startMicrosocks, startTinyproxy } from '../lab/index.ts';
import { startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { startDante } from '../lab/more-servers.ts';
import { profileFlags } from './profile-file.ts';

const OTHER = '203.0.113.20';
const SOCKS = { id: 100, protocol: 'socks5', host: FAR.v4, port: 1080 };
const VIA_SOCKS = { kind: 'proxy', id: 100 };
// Dante prefers IPv6, and the test servers listen on IPv4.
const IPV4_ONLY = ['--local=/v4.test/', `--address=/v4.test/${TARGET.v4}`];
const REFUSED = 'error ECONNREFUSED';

describeCaptureInFreshLabs('UDP', (lab) => {
  const up = (parts) => startTunnel(lab.pc, profileFlags(lab.pc, { proxies: [SOCKS], ...parts }));
  const ask = (host, port, size = 100) => lab.pc.output(program('udp', 'ask', host, port, size));

  async function startEcho(address, port) {
    const echo = lab.far.start(program('udp', 'echo', address, port));
    await echo.waitForLine('listening');
    return echo;
  }

  const countDirect = () => countPackets(lab.far, `ip daddr != ${FAR.v4} meta l4proto udp`);

  it('goes through SOCKS5 with a login, to an address or a name, and none goes direct', async () => {
    const login = { user: 'alice', password: 'sesame-42' };
    await Promise.all([
      startDante(lab.far, { port: 1080, login }),
      startDnsmasq(lab.far, IPV4_ONLY),
      startEcho(TARGET.v4, 7000),
    ]);
    const direct = await countDirect();
    const tunnel = await startTunnel(lab.pc, ['--proxy', `socks5://alice:sesame-42@${FAR.v4}:1080`]);
    for (const size of [1, 1400, 30_000]) expect(await ask(TARGET.v4, 7000, size)).to.equal('echoed');
    expect(await ask('game.v4.test', 7000)).to.equal('echoed');
    await tunnel.waitForLine(['udp.js', 'game.v4.test:7000 (UDP)', 'open through proxy']);
    expect(await direct()).to.equal(0);
  });

  it('goes through SOCKS5 over IPv6', async () => {
    await Promise.all([startDante(lab.far, { port: 1080 }), startEcho(TARGET.v6, 7000)]);
    const direct = await countPackets(lab.far, `ip6 daddr ${TARGET.v6}`);
    await startTunnel(lab.pc, ['--proxy', `socks5://[${FAR.v6}]:1080`]);
    expect(await ask(TARGET.v6, 7000)).to.equal('echoed');
    expect(await direct()).to.equal(0);
  });

  for (const [way, otherwise] of Object.entries({ direct: { kind: 'direct' }, 'through SOCKS5': VIA_SOCKS })) {
    it(`shows every peer one source port, and keeps the true source of replies, ${way}`, async () => {
      await Promise.all([startDante(lab.far, { port: 1080 }), startDnsmasq(lab.far, IPV4_ONLY)]);
      await lab.far.start(program('datagrams', 'reflect', 3478, TARGET.v4)).waitForLine('listening');
      await lab.far.start(program('datagrams', 'reflect', 9000, OTHER, '203.0.113.21')).waitForLine('listening');
      await up({ otherwise, dnsMode: 'proxy' });
      const placeholder = await lab.pc.output('dig +short stun.v4.test');
      const probe = lab.pc.start(program('datagrams', 'probe', 'stun.v4.test:3478', `${OTHER}:9000`));
      const sources = [`${placeholder}:3478`, `${OTHER}:9000`, '203.0.113.21:9000'];
      const lines = await Promise.all(sources.map((source) => probe.waitForLine(`${source} saw`)));
      const seen = new Set(lines.map((line) => line.split(' saw ')[1]));
      expect(seen.size).to.equal(1);
      expect([...seen][0].startsWith(`${PC.v4}:`)).to.equal(way === 'direct');
    });
  }

  for (const [kind, start, url] of [
    ['a SOCKS5 proxy without UDP', startMicrosocks, `socks5://${FAR.v4}:1080`],
    ['an HTTP proxy', startTinyproxy, `http://${FAR.v4}:8888`],
    ['a dead proxy', () => {}, `socks5://${FAR.v4}:1080`],
  ]) {
    it(`draws an ICMP error behind ${kind}, while names still resolve, and leaks nothing`, async () => {
      await Promise.all([start(lab.far), startEcho(TARGET.v4, 443)]);
      const leaked = await countPackets(lab.far, 'meta l4proto udp');
      const tunnel = await startTunnel(lab.pc, ['--proxy', url]);
      for (const host of [TARGET.v4, 'quic.test']) expect(await ask(host, 443)).to.equal(REFUSED);
      await tunnel.waitForLine(['quic.test:443 (UDP)', 'failed']);
      expect(await leaked()).to.equal(0);
    });
  }

  it('fails when the proxy ends the association, and then opens another', async () => {
    await Promise.all([startDante(lab.far, { port: 1080 }), startEcho(TARGET.v4, 7000)]);
    const tunnel = await up({ otherwise: VIA_SOCKS });
    await lab.pc.start(program('datagrams', 'probe', `${TARGET.v4}:7000`)).waitForLine('saw hello');
    const [, worker] = /pid=(\d+)/.exec(await lab.far.output('ss -Htnp state established sport = :1080'));
    process.kill(Number(worker), 'SIGKILL');
    await tunnel.waitForLine(['datagrams.js', 'UDP relay', 'ended it']);
    await waitFor(async () => (await ask(TARGET.v4, 7000)) === 'echoed');
  });

  // The rules: block port 7001, send *.direct.test direct, and the rest to a proxy that cannot carry UDP.
  for (const [udpMode, passing] of Object.entries({
    rules: ['a.direct.test:7000'],
    bypass: [`${TARGET.v4}:443`, `${TARGET.v4}:7000`, `${TARGET.v4}:7001`, 'a.direct.test:7000'],
    'block-443': [`${TARGET.v4}:7000`, `${TARGET.v4}:7001`, 'a.direct.test:7000'],
    block: [],
  })) {
    it(`lets only the right datagrams out in ${udpMode} mode`, async () => {
      await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far, IPV4_ONLY)]);
      await Promise.all([443, 7000, 7001].map((port) => startEcho(TARGET.v4, port)));
      const rules = [
        { name: 'Blocked', ports: '7001', action: { kind: 'block' } },
        { name: 'Direct', hosts: '*.direct.test', action: { kind: 'direct' } },
      ];
      const direct = await countDirect();
      await up({ udpMode, dnsMode: 'proxy', rules, otherwise: VIA_SOCKS });
      const targets = [443, 7000, 7001].map((port) => `${TARGET.v4}:${port}`);
      for (const target of [...targets, 'a.direct.test:7000', 'a.direct.test:7001', 'proxied.test:7000']) {
        expect(await ask(...target.split(':')), target).to.equal(passing.includes(target) ? 'echoed' : REFUSED);
      }
      expect(await direct()).to.equal(passing.length);
    });
  }
});
