import { expect } from 'chai';
import {
  countPackets,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { countQueries, createProfile, dig, digInFull, getent, PLACEHOLDER, PROXY } from './names-helpers.ts';

const LONG_TEXT = Array.from({ length: 4 }, (_, n) => String(n).repeat(200));
const RECORDS = ['--mx-host=mail.test,mx.test,5', `--txt-record=long.test,${LONG_TEXT.join(',')}`];
const PROMISED_MS = 3000;

describeInFreshLabs('the choice of resolver', (lab) => {
  let proxy, dns;
  beforeEach(async () => {
    [proxy, dns] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far, RECORDS), startSite(lab.far)]);
  });

  const OUTAGES = {
    silent: 'drop',
    closed: 'reject',
  };
  for (const [outage, verdict] of Object.entries(OUTAGES)) {
    it(`moves to the proxy when the local one is ${outage}, and back, within 3 s each`, async () => {
      const tunnel = await startTunnel(lab.pc, [...PROXY, '--dns', 'auto']);
      expect(await dig(lab, 'before.test')).to.equal(TARGET.v4);
      const rule = `iifname eth0 meta l4proto { tcp, udp } th dport 53 ${verdict}`;
      await lab.far.output('nft -f -', {
        input: `table inet outage {\nchain input {\ntype filter hook input priority 0\n${rule}\n}\n}\n`,
      });

      const waiting = await digInFull(lab, 'during.test');
      expect(waiting).to.match(/\tA\t0\.\d/);
      expect(Number(/Query time: (\d+)/.exec(waiting)![1])).to.be.below(PROMISED_MS);
      await tunnel.waitForLine('Local DNS is unavailable');
      await visit(lab.pc, 'http://during.test/');
      await proxy.waitForLine('connected to during.test:80');

      await lab.far.output('nft delete table inet outage');
      await tunnel.waitForLine('Local DNS is back', PROMISED_MS);
      expect(await dig(lab, 'after.test')).to.equal(TARGET.v4);
    });
  }

  it('is the local one for exclusions alone', async () => {
    await createProfile(lab, 'set dns-exclusions *.office.test');
    await startTunnel(lab.pc);
    const queries = await countQueries(lab);
    expect(await getent(lab, 'site.test')).to.match(PLACEHOLDER);
    expect(await queries()).to.equal(0);
    expect(await getent(lab, 'wiki.office.test')).to.equal(TARGET.v4);
    await dns.waitForLine(`query[A] wiki.office.test from ${PC.v4}`);
  });

  it('is the proxy for the listed names alone, when the list is inverted', async () => {
    await createProfile(lab, 'set dns-exclusions *.hidden.test', 'set dns-exclusions-inverted on');
    await startTunnel(lab.pc);
    const queries = await countQueries(lab);
    expect(await getent(lab, 'a.hidden.test')).to.match(PLACEHOLDER);
    expect(await queries()).to.equal(0);
    expect(await getent(lab, 'site.test')).to.equal(TARGET.v4);
  });

  it('is none for MX and TXT until one is set, which is said once', async () => {
    const tunnel = await startTunnel(lab.pc, PROXY);
    const queries = await countQueries(lab);
    for (const question of ['mail.test MX', 'long.test TXT', '_sip._tcp.site.test SRV']) {
      expect(await digInFull(lab, question))
        .to.include('status: NOERROR')
        .and.include('ANSWER: 0');
    }
    expect(await queries()).to.equal(0);
    await tunnel.stop();
    expect(tunnel.output.match(/no resolver is set/g)).to.have.length(1);
  });

  async function expectTruncation() {
    expect(await digInFull(lab, '+noedns +ignore long.test TXT')).to.match(/flags:[a-z ]* tc/);
    const whole = LONG_TEXT.map((part) => `"${part}"`).join(' ');
    expect(await dig(lab, '+noedns long.test TXT'), 'after the retry over TCP').to.equal(whole);
    expect(await dig(lab, '+bufsize=1232 +ignore long.test TXT'), 'with EDNS').to.equal(whole);
  }

  it("is the user's for MX and TXT, through the proxy, with long answers truncated", async () => {
    await createProfile(lab, `set dns-resolver ${TARGET.v4}`);
    await startTunnel(lab.pc);
    const queries = await countQueries(lab);
    expect(await dig(lab, 'mail.test MX')).to.equal('5 mx.test.');
    await proxy.waitForLine(`connected to ${TARGET.v4}:53`);
    await expectTruncation();
    expect(await queries()).to.equal(0);
  });

  it('is the local one for every type in local mode, with its truncation passed on', async () => {
    await startTunnel(lab.pc, [...PROXY, '--dns', 'local']);
    const retries = await countPackets(lab.far, 'tcp dport 53');
    expect(await dig(lab, 'mail.test MX')).to.equal('5 mx.test.');
    await expectTruncation();
    await waitFor(retries);
  });
});
