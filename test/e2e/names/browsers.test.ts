import { expect } from 'chai';
import {
  countPackets,
  FAR,
  program,
  startDnsmasq,
  startMicrosocks,
  startTunnel,
  TARGET,
  waitFor,
} from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { PROXY } from '../names-helpers.ts';
import { profileFlags } from '../profile-file.ts';
import { startBus, startDnsmasqStub, startResolved } from '../stub-daemons.ts';
import { BROWSERS, startChromium } from './browsers.ts';

const PATIENCE_MS = 90_000;
const STUBS = {
  'no stub': async () => {},
  dnsmasq: startDnsmasqStub,
  'systemd-resolved': (host) => startBus(host).then(() => startResolved(host)),
};

const pageAt = (host: string, from: string[], more = '') =>
  `http://${host}/?${from.map((each) => `from=${each}`).join('&')}${more}`;
const manyNames = (count: number) => Array.from({ length: count }, (_, index) => `n${index}.test`);

describeInFreshLabs('browsers with names resolved by the proxy', function (lab) {
  this.timeout(150_000);
  let pages, proxy;

  beforeEach(async () => {
    [pages, proxy] = await Promise.all([
      lab.far.serve(80, program('pages', 80)),
      startMicrosocks(lab.far),
      startDnsmasq(lab.far),
    ]);
  });

  const loadedCount = async () => Number(/loaded-(\d+)/.exec(await pages.waitForLine('/loaded-', PATIENCE_MS))![1]);
  const turnIPv6Off = () =>
    lab.pc.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 1, 'net.ipv6.conf.default.disable_ipv6': 1 });

  for (const [browser, start] of Object.entries(BROWSERS)) {
    describe(browser, () => {
      before(function () {
        needsTools(this, browser);
      });

      for (const [stub, hasIPv6] of [
        ['no stub', true],
        ['no stub', false],
        ['dnsmasq', false],
        ['systemd-resolved', true],
      ] as const) {
        it(`loads all of a page through a slow and uneven proxy, with ${stub} and IPv6 ${hasIPv6 ? 'on' : 'off'}`, async () => {
          if (!hasIPv6) await turnIPv6Off();
          await Promise.all([STUBS[stub](lab.pc), lab.far.serve(1090, program('delay', 1090, 1080, 50, 800))]);
          await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1090`]);
          const leaks = await countPackets(lab.far, 'th dport { 53, 80 }');
          start(lab.pc, pageAt(TARGET.v4, manyNames(20)));
          expect(await loadedCount()).to.equal(20);
          await proxy.waitForLine('connected to n19.test:80');
          expect(await leaks()).to.equal(0);
        });
      }

      it('goes on in a tab that was open before the tunnel', async () => {
        start(lab.pc, pageAt('site.test', manyNames(3), '&wait'));
        await pages.waitForLine('/go', PATIENCE_MS);
        await startTunnel(lab.pc, PROXY);
        pages.child.stdin.write('\n');
        expect(await loadedCount()).to.equal(3);
        await proxy.waitForLine('connected to n2.test:80');
      });

      it('is blocked by a range that the user has set, as the tunnel warns', async () => {
        await turnIPv6Off();
        const tunnel = await startTunnel(lab.pc, [...PROXY, '--placeholder-range', '0.0.0.0/8']);
        start(lab.pc, pageAt(TARGET.v4, manyNames(3)));
        await pages.waitForLine('/?from=', PATIENCE_MS);
        // Firefox waits for the user's leave, and so never reports.
        await pages.waitForLine('/loaded-', 5000).catch(() => {});
        expect(pages.output).not.to.include('/script.js');
        expect(tunnel.output).to.include('Browsers count the placeholder range 0.0.0.0/8 as the local network');
      });
    });
  }

  it('Chromium keeps a proxied page from the local network, as it does with no tunnel', async function () {
    needsTools(this, 'chromium');
    await Promise.all([turnIPv6Off(), lab.far.ip('address add 10.9.9.9/32 dev lo')]);
    await startTunnel(lab.pc, PROXY);
    startChromium(lab.pc, pageAt('site.test', ['10.9.9.9', 'other.test']));
    expect(await loadedCount()).to.equal(1);
    expect(proxy.output).to.include('other.test:80');
  });

  const visitByQuic = (name) =>
    startChromium(
      lab.pc,
      `https://${name}/`,
      `--origin-to-force-quic-on=${name}:443`,
      `--host-resolver-rules=MAP ${name} ${TARGET.v4}, MAP * ~NOTFOUND`,
    );

  it("a host rule holds for Chromium's QUIC to an address that it did not look up", async function () {
    needsTools(this, 'chromium');
    const rules = [{ name: 'Adverts', hosts: 'ads.test', action: { kind: 'block' } }];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { dnsMode: 'local', rules }));
    const datagrams = await countPackets(lab.far, 'udp dport 443');
    visitByQuic('ads.test');
    await tunnel.waitForLine(['ads.test:443 (UDP)', 'Adverts'], PATIENCE_MS);
    expect(await datagrams()).to.equal(0);
    visitByQuic('shop.test');
    await tunnel.waitForLine(['shop.test:443 (UDP)', 'direct'], PATIENCE_MS);
    await waitFor(datagrams);
  });

  it("a host rule's interface holds for that QUIC even while UDP bypasses the rules", async function () {
    needsTools(this, 'chromium');
    const rules = [
      { name: 'Vpn', hosts: 'vpn.test', action: { kind: 'direct' }, interface: 'tun0' },
      { name: 'Shop', hosts: 'shop.test', action: { kind: 'block' } },
    ];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { dnsMode: 'local', udpMode: 'bypass', rules }));
    const datagrams = await countPackets(lab.far, 'udp dport 443');
    visitByQuic('vpn.test');
    await tunnel.waitForLine(['vpn.test:443 (UDP)', 'tun0 is not there'], PATIENCE_MS);
    expect(await datagrams()).to.equal(0);
    visitByQuic('shop.test');
    await tunnel.waitForLine(['shop.test:443 (UDP)', 'bypasses'], PATIENCE_MS);
  });
});
