import { expect } from 'chai';
import { FAR, PC, startDnsmasq, startMicrosocks, startSite, startTunnel, TARGET, visit } from '../lab/index.ts';
import { describeCapture } from '../lab/mocha.ts';
import { countQueries, dig, PLACEHOLDER, PROXY } from './names-helpers.ts';

describeCapture('names resolved by the proxy', (lab) => {
  let proxy, queries;
  before(async () => {
    [proxy] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);
    await startTunnel(lab.pc, PROXY);
    queries = await countQueries(lab);
  });

  const SERVERS = {
    "the link's resolver": FAR.v4,
    "the link's resolver over IPv6": FAR.v6,
    'a distant server': '203.0.113.53',
    'a distant server over IPv6': '2001:db8:2::53',
  };
  for (const [name, server] of Object.entries(SERVERS)) {
    for (const [transport, flag] of [
      ['UDP', '+notcp'],
      ['TCP', '+tcp'],
    ]) {
      it(`capture a ${transport} query to ${name}`, async () => {
        expect(await dig(lab, `${flag} @${server} site.test`)).to.match(PLACEHOLDER);
        expect(await queries(), 'DNS packets that left').to.equal(0);
      });
    }
  }

  it('have a lasting placeholder each, which leads back to the name', async () => {
    const [first, second] = [await dig(lab, 'first.test'), await dig(lab, 'second.test')];
    expect(second).not.to.equal(first);
    expect(await dig(lab, 'first.test')).to.equal(first);
    await visit(lab.pc, `http://${first}/`);
    await proxy.waitForLine('connected to first.test:80');
  });

  it('have IPv6 placeholders too', async () => {
    const placeholder = await dig(lab, 'six.test AAAA');
    expect(placeholder).to.match(/^2001:2:/);
    await visit(lab.pc, `http://[${placeholder}]/`);
    await proxy.waitForLine('connected to six.test:80');
  });

  it('refuse a placeholder that stands for no name', async () => {
    expect((await lab.pc.run('curl --max-time 5 http://0.200.1.2/')).status).to.equal(7);
    expect(proxy.output).not.to.include('0.200.1.2');
  });
});

describeCapture('names resolved locally', (lab) => {
  let proxy, dns;
  before(async () => {
    const records = ['--txt-record=note.test,hello', '--address=/gone.test/'];
    [proxy, dns] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far, records), startSite(lab.far)]);
    await startTunnel(lab.pc, [...PROXY, '--dns', 'local']);
  });

  it("get the resolver's own answers, over UDP and TCP", async () => {
    expect(await dig(lab, 'site.test')).to.equal(TARGET.v4);
    expect(await dig(lab, '+tcp site.test AAAA')).to.equal(TARGET.v6);
    expect(await dig(lab, `@${FAR.v6} note.test TXT`)).to.equal('"hello"');
    expect(await lab.pc.output('dig gone.test')).to.include('status: NXDOMAIN');
    await dns.waitForLine(`query[A] site.test from ${PC.v4}`);
  });

  it('are still reached through the proxy', async () => {
    expect((await visit(lab.pc, 'http://site.test/', '-4')).client).not.to.equal(PC.v4);
    await proxy.waitForLine(/connected to .*:80$/);
  });
});
