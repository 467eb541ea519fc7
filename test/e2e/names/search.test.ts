import { expect } from 'chai';
import { FAR, PC, startMicrosocks, startSite, TARGET, visit } from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { countQueries, dig, getent, PLACEHOLDER } from '../names-helpers.ts';
import { DIRECT, fetchQuietly, rule, startServerAt, startWith, VIA_PROXY } from './helpers.ts';

const NAS = '203.0.113.77';

describeInFreshLabs('search domains', (lab) => {
  let proxy, router;
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(async () => {
    const hosts = ['nas.lan.example', 'wiki.lan.example', 'db.svc.example', 'wiki'].map(
      (name) => `--host-record=${name},${NAS}`,
    );
    hosts.push(`--host-record=git.corp.example,mail.corp.example,${NAS}`);
    [proxy, router] = await Promise.all([
      startMicrosocks(lab.far),
      startServerAt(lab, FAR.v4, 'test', TARGET.v4, '--listen-address=127.0.0.1', ...hosts),
      startSite(lab.far),
      startSite(lab.far, 7000),
    ]);
  });

  const search = (settings: string) => lab.pc.writeFile('resolv.conf', `nameserver ${FAR.v4}\n${settings}\n`);
  const asked = () => proxy.output.match(/(?<=connected to )\S+/g);
  const CLUSTER = 'search svc.example example\noptions ndots:5';

  it('are left off a name that a program typed without them', async () => {
    search(CLUSTER);
    await startWith(lab, { otherwise: VIA_PROXY });
    const queries = await countQueries(lab);
    await visit(lab.pc, 'http://site.test/');
    await fetchQuietly(lab, 'other.test');
    expect(asked()).to.deep.equal(['site.test:80', 'other.test:7000']);
    expect(await getent(lab, 'site.test')).to.equal(await dig(lab, 'site.test'));
    expect(await queries()).to.equal(0);
  });

  for (const [settings, name] of [
    [CLUSTER, 'db.svc.example'],
    ['search lan.example', 'wiki.lan.example'],
  ]) {
    it(`stay on a full name that ends in one, under ${JSON.stringify(settings)}`, async () => {
      search(settings);
      await startWith(lab, { otherwise: VIA_PROXY });
      await visit(lab.pc, `http://${name}/`);
      await visit(lab.pc, `http://${name}./`);
      await fetchQuietly(lab, name);
      expect(asked()).to.deep.equal([`${name}:80`, `${name}:80`, `${name}:7000`]);
      expect(await dig(lab, name)).to.match(PLACEHOLDER);
    });
  }

  it('are left off a simple name that the command line or the request shows', async () => {
    search('search lan.example');
    await startWith(lab, { otherwise: VIA_PROXY });
    await visit(lab.pc, 'http://wiki:7000/');
    await fetchQuietly(lab, 'wiki', 80, 'wiki');
    await fetchQuietly(lab, 'wiki.lan.example', 80, 'wiki.lan.example');
    expect(asked()).to.deep.equal(['wiki:7000', 'wiki:80', 'wiki.lan.example:80']);
  });

  for (const dnsMode of ['proxy', 'local']) {
    it(`do not hide a simple name from its direct rule, in ${dnsMode} mode`, async () => {
      search('search lan.example');
      const simple = '%SimpleHostnames%';
      await startWith(lab, { dnsMode, dnsExclusions: simple, rules: [rule(simple, DIRECT)], otherwise: VIA_PROXY });
      expect(await getent(lab, 'nas')).to.equal(NAS);
      expect(await visit(lab.pc, 'http://nas/')).to.include({ client: PC.v4, server: NAS });
      expect(await fetchQuietly(lab, 'nas')).to.include({ client: PC.v4, server: NAS });
      expect((await visit(lab.pc, 'http://wiki.lan.example/')).client).not.to.equal(PC.v4);
    });
  }

  it("keep a rule on the domain in force for its hosts' simple names", async () => {
    search('search lan.example');
    await startWith(lab, { rules: [rule('*.lan.example', VIA_PROXY)] });
    const queries = await countQueries(lab);
    await visit(lab.pc, 'http://nas/');
    expect(asked()).to.deep.equal(['nas.lan.example:80']);
    expect(await queries()).to.equal(0);
  });

  describe('of which a later one is proxied', () => {
    const CORP = rule('*.corp.example', VIA_PROXY);
    const localQueries = () => String(router.output.match(new RegExp(`query.* from ${PC.v4}`, 'g')));
    beforeEach(() => search('search lan.example corp.example'));

    it('take a simple name that the first lacks to the proxy', async () => {
      await startWith(lab, { rules: [CORP] });
      await visit(lab.pc, 'http://git:7000/');
      await fetchQuietly(lab, 'mail');
      expect(asked()).to.deep.equal(['git.corp.example:7000', 'mail.corp.example:7000']);
      expect(localQueries()).not.to.include('corp.example');
    });

    it('leave a simple name with the first, though that has it in one family only', async () => {
      await startWith(lab, { rules: [CORP] });
      // It asks for AAAA through the whole list, before it asks for A.
      const [address] = (await lab.pc.output('getent hosts nas')).split(' ');
      expect(await visit(lab.pc, `http://[${address}]/`)).to.include({ client: PC.v4, server: NAS });
    });

    it('are not searched around that rule for a program that goes direct', async () => {
      await startWith(lab, { rules: [CORP, rule('', VIA_PROXY, { apps: 'wget' })] });
      expect(await visit(lab.pc, 'http://nas/')).to.include({ client: PC.v4, server: NAS });
      await lab.pc.run('curl -qsm 10 http://git/');
      expect(localQueries()).to.include('git.lan.example').and.not.include('corp.example');
    });
  });

  it("stay on a full name after an empty answer of another type for its neighbour's", async () => {
    search('search lan.example svc.example');
    await startWith(lab, { otherwise: VIA_PROXY });
    await dig(lab, 'db HTTPS +search');
    await fetchQuietly(lab, 'db.svc.example');
    expect(asked()).to.deep.equal(['db.svc.example:7000']);
  });

  it('never take a proxied name to a local server, though the domain is direct', async () => {
    for (const settings of [CLUSTER, 'search svc.example']) {
      search(settings);
      const tunnel = await startWith(lab, { rules: [rule('*.svc.example; *.example', DIRECT)], otherwise: VIA_PROXY });
      const queries = await countQueries(lab);
      await fetchQuietly(lab, 'site.test');
      // An empty answer sends the resolver on through its list.
      await lab.pc.run(['python3', '-'], {
        input:
          'import ctypes; ctypes.CDLL(None).res_search(b"site.test", 1, 15, ctypes.create_string_buffer(512), 512)',
      });
      expect(await queries(), settings).to.equal(0);
      await tunnel.stop();
    }
  });

  it("are taken from the computer's name where none is listed", async () => {
    search('');
    await lab.pc.output(['python3', '-c', 'import socket; socket.sethostname("pc.lan.example")']);
    await startWith(lab, { rules: [rule('hidden.test', VIA_PROXY)] });
    const queries = await countQueries(lab);
    await lab.pc.output(['python3', '-'], {
      input:
        'import ctypes; ctypes.CDLL(None).res_search(b"hidden.test", 1, 15, ctypes.create_string_buffer(512), 512)',
    });
    expect(await queries()).to.equal(0);
  });

  it('lead a direct name to its real answer, past a guess that a rule would proxy', async () => {
    search(CLUSTER);
    await startWith(lab, { rules: [rule('*.svc.example', VIA_PROXY)] });
    expect(await fetchQuietly(lab, 'site.test')).to.include({ client: PC.v4, server: TARGET.v4 });
    expect(router.output).not.to.include('svc.example');
  });
});
