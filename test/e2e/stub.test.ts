import { expect } from 'chai';
import {
  CULVERT,
  culvertHome,
  FAR,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { BROWSER_PLACEHOLDER, countQueries, createProfile, dig, getent, PLACEHOLDER, PROXY } from './names-helpers.ts';
import { resolvectl, startBus, startDnsmasqStub, startResolved } from './stub-daemons.ts';

/** The router's answers last an hour, so only a flush takes them out of a stub's cache. */
const startFar = ({ far }) =>
  Promise.all([startMicrosocks(far), startDnsmasq(far, ['--local-ttl=3600']), startSite(far)]);

const STUBS = {
  'systemd-resolved': (host) => startBus(host).then(() => startResolved(host)),
  'a dnsmasq stub': startDnsmasqStub,
};

for (const [name, startStub] of Object.entries(STUBS)) {
  describeCaptureInFreshLabs(`names behind ${name}`, (lab) => {
    let proxy, router, stub;
    beforeEach(async () => {
      [[proxy, router], stub] = await Promise.all([startFar(lab), startStub(lab.pc)]);
    });

    it('get placeholders from start to stop, whatever the stub had cached', async () => {
      expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
      const tunnel = await startTunnel(lab.pc, PROXY);
      const queries = await countQueries(lab);
      const placeholder = await dig(lab, 'site.test');
      expect(placeholder).to.match(BROWSER_PLACEHOLDER);
      expect(await getent(lab, 'site.test')).to.equal(placeholder);
      expect(await dig(lab, '+tcp other.test')).to.match(BROWSER_PLACEHOLDER);
      await visit(lab.pc, 'http://site.test/');
      await proxy.waitForLine('connected to site.test:80');
      expect(await queries(), 'DNS packets that left').to.equal(0);

      await dig(lab, 'site.test');
      await tunnel.stop();
      expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
    });

    it('resolve as before once the tunnel is killed', async () => {
      const tunnel = await startTunnel(lab.pc, PROXY);
      expect(await dig(lab, 'before.test')).to.match(BROWSER_PLACEHOLDER);
      await tunnel.stop('SIGKILL');
      expect(await dig(lab, 'after.test')).to.equal(TARGET.v4);
    });

    it("are looked up past the stub for Culvert's own connections, and for exclusions", async () => {
      await createProfile(lab, 'set dns-exclusions *.office.test', 'proxy edit 100 --host proxy.test');
      await startTunnel(lab.pc);
      expect(await dig(lab, 'a.direct.test')).to.equal(TARGET.v4);
      expect(await visit(lab.pc, 'http://a.direct.test/', '-4')).to.include({ client: PC.v4, server: TARGET.v4 });
      await visit(lab.pc, 'http://hidden.test/');
      await proxy.waitForLine('connected to hidden.test:80');
      expect(await dig(lab, 'wiki.office.test')).to.equal(TARGET.v4);
      await router.waitForLine('wiki.office.test');
      // The proxy asks the same server, from its own address.
      const asked = [...router.output.matchAll(/query\[\w+\] (\S+) from (\S+)/g)].filter(
        ([, , from]) => from === PC.v4,
      );
      expect([...new Set(asked.map(([, name]) => name))]).to.have.members([
        'a.direct.test',
        'proxy.test',
        'wiki.office.test',
      ]);
      await stub.waitForLine('wiki.office.test');
      expect(stub.output).not.to.include('proxy.test');
    });

    it('are left alone by a tunnel in another network namespace that shares the files', async () => {
      expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
      const queries = await countQueries(lab);
      // Its device gets the index that eth0 has outside.
      const command = [
        'unshare',
        '--net',
        'sh',
        '-c',
        'ip link set lo up && exec "$@"',
        '-',
        ...CULVERT,
        'up',
        ...PROXY,
      ];
      const tunnel = lab.pc.start(command, { env: { CULVERT_HOME: culvertHome(lab.pc) } });
      await tunnel.waitForLine('tunnel is up');
      await tunnel.stop();
      expect(tunnel.output).not.to.include('resolved');
      expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
      expect(await queries(), 'queries for a name that should still be cached').to.equal(0);
      expect(await dig(lab, 'other.test')).to.equal(TARGET.v4);
    });
  });
}

describeCaptureInFreshLabs('systemd-resolved', (lab, capture) => {
  let bus, daemon;
  beforeEach(async () => {
    [bus] = await Promise.all([startBus(lab.pc), startFar(lab)]);
    daemon = await startResolved(lab.pc);
  });

  it("keeps a link's own domains with that link's servers", async () => {
    await resolvectl(lab.pc, 'domain', 'eth0', 'corp.test');
    await startTunnel(lab.pc, PROXY);
    expect(await dig(lab, 'wiki.corp.test')).to.equal(TARGET.v4);
    expect(await dig(lab, 'site.test')).to.match(BROWSER_PLACEHOLDER);
  });

  if (capture === 'connections') {
    it('sends no name to a link that also claims every domain', async () => {
      await resolvectl(lab.pc, 'domain', 'eth0', '~.');
      await startTunnel(lab.pc, PROXY);
      const queries = await countQueries(lab);
      expect(await dig(lab, 'site.test')).to.match(BROWSER_PLACEHOLDER);
      expect(await queries()).to.equal(0);
    });
  }

  it('gives real answers in local mode', async () => {
    await startTunnel(lab.pc, [...PROXY, '--dns', 'local']);
    expect(await resolvectl(lab.pc, 'query', '-4', 'site.test'))
      .to.include(TARGET.v4)
      .and.include('culvert0');
  });

  it('still asks the tunnel after its own restart', async () => {
    await startTunnel(lab.pc, PROXY);
    await daemon.stop();
    await startResolved(lab.pc);
    expect(await dig(lab, 'site.test')).to.match(BROWSER_PLACEHOLDER);
  });

  it('has its old settings once the tunnel is killed', async () => {
    const before = await resolvectl(lab.pc, 'status');
    const tunnel = await startTunnel(lab.pc, PROXY);
    expect(await resolvectl(lab.pc, 'status')).to.include('culvert0');
    await tunnel.stop('SIGKILL');
    await waitFor(async () => (await resolvectl(lab.pc, 'status')) === before);
  });

  it('is reported when its bus is down', async () => {
    await bus.stop();
    const tunnel = await startTunnel(lab.pc, PROXY);
    await tunnel.waitForLine('systemd-resolved resolves names outside the tunnel');
    expect(await dig(lab, `@${FAR.v4} site.test`)).to.match(PLACEHOLDER);
  });

  it('is tunnelled too when its servers are all link-local', async () => {
    await lab.far.ip('addr add fe80::53/64 dev eth0 nodad');
    await resolvectl(lab.pc, 'dns', 'eth0', 'fe80::53');
    const tunnel = await startTunnel(lab.pc, PROXY);
    expect(await dig(lab, 'site.test')).to.match(BROWSER_PLACEHOLDER);
    await tunnel.stop();
    await startTunnel(lab.pc, [...PROXY, '--dns', 'local']);
    expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
  });
});
