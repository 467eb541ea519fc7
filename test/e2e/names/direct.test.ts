import { expect } from 'chai';
import {
  CULVERT,
  culvertHome,
  FAR,
  PC,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
} from '../../lab/index.ts';
import { describeCaptureInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { python } from '../capture/helpers.ts';
import { BROWSER_PLACEHOLDER, countQueries, dig, digInFull, getent, PLACEHOLDER, PROXY } from '../names-helpers.ts';
import { STUB } from '../stub-daemons.ts';
import { BLOCK, DIRECT, OFFICE, rule, startServerAt, startWith, VIA_PROXY } from './helpers.ts';

const AT_OFFICE = '203.0.113.77';

describeCaptureInFreshLabs('names that go direct, while the proxy resolves the others', (lab, capture) => {
  let proxy, router, office;
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(async () => {
    await lab.far.ip(`address add ${OFFICE}/32 dev lo`);
    [proxy, router, office] = await Promise.all([
      startMicrosocks(lab.far),
      startServerAt(lab, FAR.v4, 'test', TARGET.v4, '--mx-host=a.direct.test,mx.test,5', '--listen-address=127.0.0.1'),
      startServerAt(lab, OFFICE, 'corp.example', AT_OFFICE),
      startSite(lab.far),
    ]);
  });

  function startSplitStub() {
    lab.pc.writeFile('resolv.conf', `nameserver ${STUB}\n`);
    const plain = ['--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--bind-interfaces'];
    return lab.pc.serve(53, [
      'dnsmasq',
      ...plain,
      `--listen-address=${STUB}`,
      `--server=${FAR.v4}`,
      `--server=/corp.example/${OFFICE}`,
    ]);
  }

  it('get their real answers, of every type', async () => {
    await startWith(lab, { rules: [rule('*.direct.test', DIRECT)], otherwise: VIA_PROXY });
    expect(await dig(lab, 'a.direct.test')).to.equal(TARGET.v4);
    expect(await dig(lab, '+tcp a.direct.test MX')).to.equal('5 mx.test.');
    expect(await dig(lab, 'site.test')).to.match(PLACEHOLDER);
    const connect = python(`s = create_connection(('a.direct.test', 80)); print(s.getsockname()[0])`);
    if (capture === 'connections') expect(await lab.pc.output(connect)).to.equal(PC.v4);
    expect((await visit(lab.pc, 'http://a.direct.test/')).client).to.equal(PC.v4);
    expect(router.output).not.to.include('site.test');
  });

  it('keep a placeholder where a program or a port would take them another way', async () => {
    const rules = [rule('app.test', VIA_PROXY, { apps: 'wget' }), rule('port.test', BLOCK, { ports: '25' })];
    await startWith(lab, { rules });
    for (const name of ['app.test', 'port.test']) {
      expect(await dig(lab, name)).to.match(PLACEHOLDER);
      expect((await visit(lab.pc, `http://${name}/`)).client).to.equal(PC.v4);
    }
    expect(await dig(lab, 'other.test')).to.equal(TARGET.v4);
  });

  it('do not give away a proxied name that is part of them', async () => {
    await startWith(lab, { rules: [rule('hidden.test; 203.0.113.99', VIA_PROXY)] });
    const queries = await countQueries(lab);
    for (const question of ['_sip._tcp.hidden.test SRV', '_443._https.hidden.test HTTPS', '-x 203.0.113.99']) {
      expect(await digInFull(lab, question)).to.include('ANSWER: 0');
    }
    expect(await queries()).to.equal(0);
  });

  it('are found at the office server to which a stub forwards them', async () => {
    await startSplitStub();
    await startWith(lab, { rules: [rule('*.corp.example', DIRECT)], otherwise: VIA_PROXY });
    expect(await getent(lab, 'wiki.corp.example')).to.equal(AT_OFFICE);
    expect(await visit(lab.pc, 'http://wiki.corp.example/')).to.include({ client: PC.v4, server: AT_OFFICE });
    expect(await getent(lab, 'site.test')).to.match(BROWSER_PLACEHOLDER);
  });

  it('are looked up there later too, when only one program goes direct', async () => {
    await startSplitStub();
    await startWith(lab, { rules: [rule('', DIRECT, { apps: 'curl' })], otherwise: VIA_PROXY });
    expect(await getent(lab, 'wiki.corp.example')).to.match(BROWSER_PLACEHOLDER);
    expect(office.output).not.to.include('wiki');
    expect(await visit(lab.pc, 'http://wiki.corp.example/')).to.include({ client: PC.v4, server: AT_OFFICE });
    expect(router.output).not.to.include('wiki');
  });

  it("are not looked up at a server of another program's choosing", async () => {
    await lab.far.ip('address add 203.0.113.54/32 dev lo');
    await startServerAt(lab, '203.0.113.54', 'test', AT_OFFICE);
    await startWith(lab, { rules: [rule('', DIRECT, { apps: 'curl' })], otherwise: VIA_PROXY });
    expect(await dig(lab, '@203.0.113.54 site.test')).to.match(PLACEHOLDER);
    expect((await visit(lab.pc, 'http://site.test/')).server).to.equal(TARGET.v4);
  });

  it('are not looked up in a family that the computer lacks', async () => {
    await lab.pc.ip(`address flush dev eth0 to ${PC.v6}/64`);
    await startWith(lab, { rules: [rule('', DIRECT, { apps: 'curl' })], otherwise: VIA_PROXY });
    await visit(lab.pc, 'http://site.test/');
    expect(router.output).to.include('query[A] site.test').and.not.include('query[AAAA] site.test');
  });

  it('under localhost are loopback', async () => {
    await startTunnel(lab.pc, PROXY);
    const queries = await countQueries(lab);
    expect(await getent(lab, 'app.localhost')).to.equal('127.0.0.1');
    expect(await dig(lab, 'app.localhost AAAA')).to.equal('::1');
    expect(await queries()).to.equal(0);
  });

  it("are an outer tunnel's to proxy, for a command under run", async () => {
    await startTunnel(lab.pc, PROXY);
    for (const mode of ['local', 'proxy']) {
      for (const family of ['-4', '-6']) {
        const name = `${mode}${family}.test`;
        const command = [...CULVERT, 'run', '--dns', mode, '--', 'curl', '-qfsS', family, `http://${name}/`];
        await lab.pc.output(command, { env: { CULVERT_HOME: culvertHome(lab.pc) } });
        await proxy.waitForLine(`connected to ${name}:80`);
      }
    }
  });
});
