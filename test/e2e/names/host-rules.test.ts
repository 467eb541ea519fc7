import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import {
  countPackets,
  FAR,
  PC,
  program,
  startDnsmasq,
  startMicrosocks,
  startSite,
  TARGET,
  visit,
} from '../../lab/index.ts';
import { describeCaptureInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { python } from '../capture/helpers.ts';
import { countQueries, dig } from '../names-helpers.ts';
import { startDnsmasqStub } from '../stub-daemons.ts';
import { BLOCK, DIRECT, fetchQuietly, rule, startWith, VIA_PROXY } from './helpers.ts';

describeCaptureInFreshLabs('a rule on a name', (lab) => {
  let proxy, router, records;
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(async () => {
    records = lab.far.writeFile('records', '203.0.113.30 edge.test\n');
    [proxy, router] = await Promise.all([
      startMicrosocks(lab.far),
      startDnsmasq(lab.far, [`--addn-hosts=${records}`, '--cname=a.test,edge.test,3600']),
      startSite(lab.far),
      startSite(lab.far, 7000),
    ]);
  });

  const startLocal = (...rules) => startWith(lab, { dnsMode: 'local', rules });

  it('holds for a name from /etc/hosts, on any port', async () => {
    const hosts = lab.pc.writeFile('hosts', '127.0.0.1 localhost\n203.0.113.40 other.test Pinned.test # note\n');
    await lab.pc.output(['mount', '-n', '--bind', hosts, '/etc/hosts']);
    await startLocal(rule('pinned.test', VIA_PROXY));
    expect((await fetchQuietly(lab, 'pinned.test')).client).not.to.equal(PC.v4);
    await proxy.waitForLine('connected to 203.0.113.40:7000');
    expect((await visit(lab.pc, 'http://other.test:7000/')).client).to.equal(PC.v4);
  });

  it("holds when a cache asks for an alias's target alone, and gets a new address", async () => {
    await startDnsmasqStub(lab.pc);
    await startLocal(rule('a.test', VIA_PROXY));
    await dig(lab, 'a.test');
    writeFileSync(records, '203.0.113.31 edge.test\n');
    router.child.kill('SIGHUP');
    await router.waitForLine(/cleared cache[^]*|read .*records/);
    expect(await dig(lab, 'edge.test')).to.equal('203.0.113.31');
    expect((await fetchQuietly(lab, '203.0.113.31')).client).not.to.equal(PC.v4);
    expect((await visit(lab.pc, 'http://edge.test:7000/', '-4')).client).to.equal(PC.v4);
  });

  it("goes by a program's own lookup before another's", async () => {
    await startLocal(rule('ads.test', BLOCK));
    const script = python(`
      address = gethostbyname(input()); print('ready', flush=True); input()
      print(create_connection((address, 7000)) and 'connected', flush=True)`);
    const shopper = lab.pc.start(script);
    shopper.child.stdin.write('shop.test\n');
    await shopper.waitForLine('ready');
    expect(await fetchQuietly(lab, 'ads.test')).to.equal('ConnectionRefusedError');
    shopper.child.stdin.write('\n');
    await shopper.waitForLine('connected');
  });

  it("is not lifted by another program's lookup of a direct name at the same address", async () => {
    await startWith(lab, { rules: [rule('direct.test', DIRECT)], otherwise: VIA_PROXY });
    expect(await dig(lab, 'direct.test')).to.equal(TARGET.v4);
    expect((await fetchQuietly(lab, TARGET.v4, 80, 'hidden.test')).client).not.to.equal(PC.v4);
    expect((await fetchQuietly(lab, TARGET.v4, 7000)).client).not.to.equal(PC.v4);
  });

  it('has the proxy asked for the name under local DNS, if it is set so', async () => {
    await startWith(lab, { dnsMode: 'local', otherwise: VIA_PROXY }, { sendsName: true });
    await visit(lab.pc, 'http://a.test:7000/', '-4');
    await visit(lab.pc, 'http://203.0.113.41/', '-H', 'Host: elsewhere.test');
    expect(proxy.output.match(/(?<=connected to )\S+/g)).to.deep.equal(['a.test:7000', '203.0.113.41:80']);
  });

  it('has the proxy asked for the name in the request, of several at one address', async () => {
    await startWith(lab, { dnsMode: 'local', otherwise: VIA_PROXY }, { sendsName: true });
    const script = python(`
      first, second = input().split()
      address = gethostbyname(first); assert gethostbyname(second) == address
      s = create_connection((address, 80)); s.sendall(b'GET / HTTP/1.0\\r\\nHost: %s\\r\\n\\r\\n' % first.encode()); s.recv(99)`);
    await lab.pc.output(script, { input: 'shop.test ads.test\n' });
    await fetchQuietly(lab, TARGET.v4, 80, 'elsewhere.test');
    expect(proxy.output.match(/(?<=connected to )\S+/g)).to.deep.equal(['shop.test:80', `${TARGET.v4}:80`]);
  });
});

describeCaptureInFreshLabs('connections that are given up', (lab) => {
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(() => Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]));

  it('cause no lookup, and send nothing direct', async () => {
    const tunnel = await startWith(lab, { rules: [rule('', VIA_PROXY, { apps: 'python3*' })] });
    const [queries, direct] = await Promise.all([countQueries(lab), countPackets(lab.far, 'th dport 80')]);
    const script = python(`
      address = gethostbyname('secret.test'); print('ready', flush=True); input()
      for target in [address, '${TARGET.v4}'] * 20:
        s = socket(); s.setblocking(False); s.connect_ex((target, 80)); s.close()
      socket(AF_INET, SOCK_DGRAM).sendto(b'?', (address, 80))`);
    const hasty = lab.pc.start(script);
    await hasty.waitForLine('ready');
    tunnel.child.kill('SIGSTOP');
    hasty.child.stdin.write('\n');
    await hasty.exited;
    tunnel.child.kill('SIGCONT');
    await fetchQuietly(lab, 'after.test', 80);
    expect([await queries(), await direct()]).to.deep.equal([0, 0]);
  });

  describe('in a race of both families', () => {
    let slow;
    beforeEach(async () => {
      slow = await lab.far.serve(1090, program('delay', 1090, 1080, 600, 600));
      // Without spares, each connection that the proxy sees is a request.
      await startWith(lab, { otherwise: VIA_PROXY }, { host: FAR.v4, port: 1090, spares: false });
    });
    const requestsDuring = async (work) => {
      const count = () => slow.output.match(/^connection/gm)?.length ?? 0;
      const before = count();
      await work();
      await visit(lab.pc, 'http://after.test/', '-4');
      return count() - before - 1;
    };

    it('cause one request to the proxy', async () => {
      expect(await requestsDuring(() => visit(lab.pc, 'http://site.test/'))).to.equal(1);
    });

    it('cause one when the client drops its first attempt for the second, as Node does', async () => {
      const script = `
        const options = { host: 'site.test', port: 80, autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 100 };
        const socket = require('node:net').connect(options, () => socket.write('GET / HTTP/1.0\\r\\n\\r\\n'));
        socket.pipe(process.stdout);`;
      const fetch = async () =>
        expect(await lab.pc.output(['node', '--input-type=commonjs', '-e', script])).to.include('200 OK');
      expect(await requestsDuring(fetch)).to.equal(1);
    });

    it('cause one too when the target refuses', async () => {
      expect(await requestsDuring(() => lab.pc.run('curl -qsm 10 http://site.test:81/'))).to.equal(1);
    });

    it('are told from two connections that a program wants', async () => {
      const both = python(`
        import select
        sockets = [socket(family) for family in (AF_INET, AF_INET6)]
        for s in sockets: s.setblocking(False); s.connect_ex(getaddrinfo('site.test', 80, s.family)[0][4])
        for s in sockets: s.settimeout(10); s.sendall(b'GET / HTTP/1.0\\r\\n\\r\\n'); assert s.recv(99).startswith(b'HTTP')`);
      expect(await requestsDuring(() => lab.pc.output(both))).to.equal(2);
    });
  });
});
