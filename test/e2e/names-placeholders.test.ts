import { expect } from 'chai';
import {
  countPackets,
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
import { describeInFreshLabs } from '../lab/mocha.ts';
import { countQueries, createProfile, dig, digInFull, getent, PLACEHOLDER, PROXY } from './names-helpers.ts';

describeInFreshLabs('placeholders', (lab) => {
  let proxy;
  beforeEach(async () => {
    // 198.51.100.0/24 is beyond `far`, which does not forward: packets for it vanish.
    const records = ['--host-record=two.direct.test,198.51.100.1', `--host-record=two.direct.test,${TARGET.v4}`];
    const dns = startDnsmasq(lab.far, [...records, '--no-round-robin']);
    [proxy] = await Promise.all([startMicrosocks(lab.far), dns, startSite(lab.far)]);
  });

  async function countStrays() {
    const matches = ['ip daddr 0.0.0.0/8', 'ip6 daddr 2001:2::/48'];
    const counters = await Promise.all(matches.map((match) => countPackets(lab.far, match)));
    return async () => (await counters[0]!()) + (await counters[1]!());
  }

  it('lead to the same name after SIGKILL and a restart', async () => {
    const tunnel = await startTunnel(lab.pc, PROXY);
    const first = await dig(lab, 'a.test');
    await tunnel.stop('SIGKILL');
    await startTunnel(lab.pc, PROXY);
    expect(await dig(lab, 'b.test'))
      .to.match(PLACEHOLDER)
      .and.not.equal(first);
    await visit(lab.pc, `http://${first}/`);
    await proxy.waitForLine('connected to a.test:80');
    expect(proxy.output).not.to.include('b.test');
  });

  it('are never shared when 200 names want a pool of 16', async () => {
    const tunnel = await startTunnel(lab.pc, [...PROXY, '--placeholder-range', '198.18.0.0/28']);
    const held = await dig(lab, 'held.test');
    const holder = lab.pc.start([
      'bash',
      '-c',
      `exec 3<>/dev/tcp/${held}/80; read; printf 'GET /late HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3`,
    ]);
    await proxy.waitForLine('connected to held.test:80');

    const crowd = `
      const resolver = new (require('node:dns').promises.Resolver)({ tries: 2 });
      const ask = (_, n) => resolver.resolve4('n' + n + '.test').then(([address]) => address, ({ code }) => code);
      Promise.all(Array.from({ length: 200 }, ask)).then((all) => console.log(JSON.stringify(all)));`;
    const answers: string[] = JSON.parse(await lab.pc.output(['node', '--input-type=commonjs', '-e', crowd]));
    const given = answers.filter((each) => each !== 'ESERVFAIL');
    // Without the network's first and last address, and the one that is held.
    expect(new Set(given).size).to.equal(13);
    expect(given).to.have.length(13).and.not.include(held);
    for (const address of given) expect(await dig(lab, `-x ${address}`)).to.equal(`n${answers.indexOf(address)}.test.`);
    await tunnel.waitForLine('Use a larger range');

    expect(await dig(lab, 'held.test')).to.equal(held);
    holder.child.stdin.end('\n');
    expect((await holder.exited).stdout).to.include('/late');
  });

  it('have reverse lookups, which stay on the computer', async () => {
    await startTunnel(lab.pc, PROXY);
    const queries = await countQueries(lab);
    for (const type of ['A', 'AAAA']) {
      const address = await dig(lab, `back.test ${type}`);
      expect(await dig(lab, `-x ${address}`)).to.equal('back.test.');
      expect(await lab.pc.output(['getent', 'hosts', address])).to.match(/ back\.test$/);
    }
    expect(await digInFull(lab, '-x 0.200.1.2')).to.include('status: NXDOMAIN');
    expect(await queries()).to.equal(0);
  });

  it('are not defeated by HTTPS or SVCB records', async () => {
    await startTunnel(lab.pc, [...PROXY, '--dns-resolver', TARGET.v4]);
    const left = await countPackets(lab.far, 'meta l4proto { tcp, udp }');
    for (const type of ['HTTPS', 'SVCB']) {
      expect(await digInFull(lab, `site.test ${type}`))
        .to.include('status: NOERROR')
        .and.include('ANSWER: 0');
    }
    expect(await left()).to.equal(0);
  });

  it('are IPv4 only where IPv6 is off', async () => {
    await lab.pc.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 1, 'net.ipv6.conf.default.disable_ipv6': 1 });
    await startTunnel(lab.pc, PROXY);
    expect(await digInFull(lab, 'site.test AAAA'))
      .to.include('status: NOERROR')
      .and.include('ANSWER: 0');
    expect(await getent(lab, 'site.test')).to.match(PLACEHOLDER);
    await visit(lab.pc, 'http://site.test/');
    await proxy.waitForLine('connected to site.test:80');
  });

  it('give way to the real addresses under a direct rule, past a dead one, and never reach the link', async () => {
    expect(await dig(lab, 'two.direct.test')).to.equal(`198.51.100.1\n${TARGET.v4}`);
    // A name that is direct on every port would get no placeholder.
    await createProfile(lab, 'rule add Mail --ports 25 --action block', 'rule move Mail top');
    await startTunnel(lab.pc);
    expect(await dig(lab, 'two.direct.test')).to.match(PLACEHOLDER);
    const [strays, dead] = await Promise.all([countStrays(), countPackets(lab.far, 'ip daddr 198.51.100.1')]);
    for (const family of ['-4', '-6']) {
      expect((await visit(lab.pc, 'http://two.direct.test/', family)).client).to.be.oneOf([PC.v4, PC.v6]);
    }
    expect(await dead(), 'attempts at the dead address').to.be.above(0);

    const datagrams = await countPackets(lab.far, 'udp dport 7');
    await lab.pc.run(['bash', '-c', 'echo >/dev/udp/hidden.test/7; exec 3>/dev/udp/a.direct.test/7; echo >&3']);
    await waitFor(datagrams);
    expect(await strays()).to.equal(0);
  });

  it('draw "unreachable" from ping, while real addresses answer for themselves', async () => {
    await startTunnel(lab.pc, PROXY);
    const [strays, echoes] = await Promise.all([countStrays(), countPackets(lab.far, 'icmp type echo-request')]);
    const ping = (...args) => lab.pc.run(['ping', '-n', '-c1', '-W1', ...args]);
    for (const family of ['-4', '-6']) {
      const { status, stdout } = await ping(family, 'site.test');
      expect(stdout).to.match(/unreachable/i);
      expect(status).to.equal(1);
    }
    for (const live of [TARGET.v4, TARGET.v6, FAR.v4]) expect((await ping(live)).status, live).to.equal(0);
    expect((await ping('198.51.100.1')).stdout).to.include(' 0 received');
    expect(await echoes()).to.equal(3);
    expect(await strays()).to.equal(0);
  });
});
