import { expect } from 'chai';
import { CULVERT, culvertHome, FAR, networkState, runCulvert, startDnsmasq, startMicrosocks } from '../lab/index.ts';
import { startSite, startTunnel } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';

describeInFreshLabs('culvert doctor', (lab) => {
  async function examine(...args) {
    const { status, stdout } = await runCulvert(lab.pc, ['doctor', '--json', ...args]);
    return { status, ...Object.fromEntries(JSON.parse(stdout).checks.map((finding) => [finding.check, finding])) };
  }

  beforeEach(() => runCulvert(lab.pc, ['proxy', 'add', `socks5://${FAR.v4}:1080`, '--default']));

  it('passes a sound computer and changes nothing, with or without a tunnel', async () => {
    await Promise.all([startDnsmasq(lab.far), startMicrosocks(lab.far)]);
    const before = await networkState(lab.pc);
    const found = await examine();
    for (const check of ['rights', 'device', 'routes', 'resolver', 'leftovers', 'profile', 'proxy']) {
      expect(found[check], check).to.include({ status: 'ok' });
    }
    expect(found.status).to.equal(0);
    expect(await networkState(lab.pc)).to.eql(before);
    await startTunnel(lab.pc);
    expect((await examine()).tunnel).to.include({ status: 'ok' });
  });

  it('says what an HTTP proxy is instead', async () => {
    await startMicrosocks(lab.far, { port: 1085 });
    await runCulvert(lab.pc, ['proxy', 'add', `http://${FAR.v4}:1085`, '--default']);
    const { proxy } = await examine();
    expect(proxy.status).to.equal('failed');
    expect(proxy.detail).to.include('speaks SOCKS5').and.include('socks5://');
  });

  it('does not pass a web server for a proxy', async () => {
    await startSite(lab.far);
    await runCulvert(lab.pc, ['proxy', 'add', `http://${FAR.v4}:80`, '--default']);
    const { proxy } = await examine();
    expect(proxy.status).to.equal('warning');
    expect(proxy.detail).to.include('looks like a web server');
    expect((await runCulvert(lab.pc, ['proxy', 'test', '101'])).stdout).to.include('is not known to work');
  });

  it('gives a remedy for leftovers, no route, a silent resolver and a dead proxy', async () => {
    await (await startTunnel(lab.pc)).stop('SIGKILL');
    await lab.pc.ip('route del default', 'route del ::/0');
    const found = await examine();
    expect(found.status).to.equal(1);
    expect(found.leftovers.remedy).to.include('culvert down');
    expect(found.routes.detail).to.include('no default route');
    expect(found.resolver).to.include({ status: 'warning', detail: `No answer from ${FAR.v4}:53.` });
    expect(found.proxy.detail).to.include('refused');
  });

  it('names a broken profile and a missing device', async () => {
    const { profile } = await examine('--profile', lab.pc.writeFile('cut.ppx', '<ProxifierProfile>'));
    expect(profile.status).to.equal('failed');
    expect(profile.detail).to.include('cut.ppx');
    const hidden = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /dev/net && exec "$@"', 'sh'];
    const { stdout } = await lab.pc.run([...hidden, ...CULVERT, 'doctor'], {
      env: { CULVERT_HOME: culvertHome(lab.pc) },
    });
    expect(stdout).to.match(/failed +device .*\n +Run `modprobe tun`/);
  });
});
