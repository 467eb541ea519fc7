import { expect } from 'chai';
import {
  countPackets,
  FAR,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTinyproxy,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';

const LOGIN = { user: 'alice', password: 'sesame-42' };
const PROXIES = [
  { scheme: 'socks5', port: 1080, start: startMicrosocks, logs: (target) => `connected to ${target}` },
  { scheme: 'http', port: 8888, start: startTinyproxy, logs: (target) => `CONNECT ${target}` },
];

describeInFreshLabs('tunnelling through proxies', (lab) => {
  let dns, leaked;
  beforeEach(async () => {
    [dns] = await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
    leaked = await countPackets(lab.far, 'tcp dport { 80, 81 }');
  });

  /** Status 7 is a failure to connect: curl saw neither a connection that then broke nor its own time run out. */
  async function expectFailureToConnect(url) {
    expect((await lab.pc.run(['curl', '--max-time', 5, url])).status).to.equal(7);
    expect(await leaked(), 'packets sent direct').to.equal(0);
  }

  for (const { scheme, port, start, logs } of PROXIES) {
    const address = `${FAR.v4}:${port}`;
    const up = (login = '') => startTunnel(lab.pc, ['--proxy', `${scheme}://${login}${address}`]);

    it(`gives ${scheme} the name, and shows program, target, rule and proxy`, async () => {
      const [proxy, tunnel] = await Promise.all([start(lab.far), up()]);
      for (const family of ['-4', '-6']) {
        const name = `site${family}.test`;
        expect(await visit(lab.pc, `http://${name}/page`, family)).to.include({ host: name, path: '/page' });
        await proxy.waitForLine(logs(`${name}:80`));
        await tunnel.waitForLine(['curl', `${name}:80`, 'Default', address]);
      }
      expect(await leaked(), 'packets sent direct').to.equal(0);
      expect(dns.output).not.to.include(`.test from ${PC.v4}`);
    });

    it(`gives ${scheme} IPv4 and IPv6 addresses`, async () => {
      await Promise.all([start(lab.far), up()]);
      expect(await visit(lab.pc, `http://${TARGET.v4}/`)).to.include({ server: TARGET.v4 });
      expect(await visit(lab.pc, `http://[${TARGET.v6}]/`)).to.include({ server: TARGET.v6 });
      expect(await leaked(), 'packets sent direct').to.equal(0);
    });

    it(`logs in to ${scheme}, and never shows the password`, async () => {
      const [proxy, tunnel] = await Promise.all([start(lab.far, { login: LOGIN }), up('alice:sesame%2D42@')]);
      await visit(lab.pc, 'http://site.test/');
      await proxy.waitForLine(logs('site.test:80'));
      await tunnel.stop();
      expect(tunnel.output).to.include('site.test:80').and.not.include('sesame');
    });

    for (const [fault, login] of [
      ['wrong', 'alice:guess@'],
      ['missing', ''],
    ]) {
      it(`fails the connection when the ${scheme} login is ${fault}, and says why`, async () => {
        const [, tunnel] = await Promise.all([start(lab.far, { login: LOGIN }), up(login)]);
        await expectFailureToConnect('http://site.test/');
        await tunnel.waitForLine(['site.test:80', /login|password/i]);
      });
    }

    it(`fails at once while the ${scheme} proxy is dead, says why, and recovers with it`, async () => {
      const tunnel = await up();
      await expectFailureToConnect('http://site.test/');
      await expectFailureToConnect(`http://${TARGET.v4}/`);
      await tunnel.waitForLine(['site.test:80', address, /refused/i]);
      await start(lab.far);
      expect(await visit(lab.pc, 'http://site.test/')).to.include({ host: 'site.test' });
    });

    it(`refuses a connection that the target refuses to ${scheme}`, async () => {
      await Promise.all([start(lab.far), up()]);
      await expectFailureToConnect('http://site.test:81/');
    });
  }

  it('chains repeated proxies in their order', async () => {
    const [first, second] = await Promise.all([startMicrosocks(lab.far), startTinyproxy(lab.far, { login: LOGIN })]);
    const toSecond = await countPackets(lab.far, 'tcp dport 8888');
    await startTunnel(lab.pc, [
      '--proxy',
      `socks5://${FAR.v4}:1080`,
      '--proxy',
      `http://alice:sesame-42@${FAR.v4}:8888`,
    ]);
    expect(await visit(lab.pc, 'http://site.test/')).to.include({ host: 'site.test' });
    await first.waitForLine(`connected to ${FAR.v4}:8888`);
    await second.waitForLine('CONNECT site.test:80');
    expect([await toSecond(), await leaked()], 'packets that skipped a hop').to.deep.equal([0, 0]);
  });

  for (const host of ['proxy.test', `[${FAR.v6}]`]) {
    it(`reaches a proxy given as ${host}`, async () => {
      const proxy = await startMicrosocks(lab.far);
      await startTunnel(lab.pc, ['--proxy', `socks5://${host}:1080`]);
      await visit(lab.pc, 'http://site.test/');
      await proxy.waitForLine('connected to site.test:80');
    });
  }
});
