import { expect } from 'chai';
import { chainKey, proxyKey, ruleKeys } from '../../src/profile/usage-keys.ts';
import {
  culvertHome,
  FAR,
  program,
  runCulvert,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeCapture } from '../lab/mocha.ts';
import { startDante } from '../lab/more-servers.ts';
import { profileFlags, profileWith } from './profile-file.ts';

describeCapture('the counts of rules and proxies', (lab) => {
  it("go to a pool's relay, a PAC file and every hop, and leave out UDP that bypasses the rules", async () => {
    const echo = lab.far.start(program('udp', 'echo', TARGET.v4, 7000));
    await Promise.all([
      startDante(lab.far, { port: 1080 }),
      startMicrosocks(lab.far, { port: 1081 }),
      startSite(lab.far),
      echo.waitForLine('listening'),
    ]);
    const script = lab.pc.writeFile('a.pac', `function FindProxyForURL() { return "SOCKS5 ${FAR.v4}:1080"; }`);
    const socks = (id, port) => ({ id, protocol: 'socks5', host: FAR.v4, port, label: `P${id}` });
    const pac = { id: 5, protocol: 'pac', host: '', port: 0, script: `file://${script}` };
    const proxies = [socks(1, 9), socks(2, 1080), socks(3, 1081), socks(4, 1080), pac];
    const chain = (id, kind, ids) => ({
      id,
      name: kind,
      kind,
      hops: ids.map((proxyId) => ({ proxyId, enabled: true })),
    });
    const chains = [chain(6, 'redundancy', [1, 2]), chain(7, 'simple', [3, 4])];
    const rules = [
      { name: 'Pool', ports: '7000', action: { kind: 'chain', id: 6 } },
      { name: 'Hops', hosts: '203.0.113.20', action: { kind: 'chain', id: 7 } },
      { name: 'Script', hosts: '203.0.113.21', action: { kind: 'proxy', id: 5 } },
    ];
    const parts = { proxies, chains, rules, udpMode: 'rules', handleDirect: true };
    const flags = profileFlags(lab.pc, parts);
    const tunnel = await startTunnel(lab.pc, flags);
    const ask = () => lab.pc.output(program('udp', 'ask', TARGET.v4, 7000, 100));
    await ask();
    for (const host of ['203.0.113.20', '203.0.113.21', TARGET.v4]) await visit(lab.pc, `http://${host}/`);
    await runCulvert(lab.pc, ['set', 'udp', 'bypass', ...flags]);
    await tunnel.waitForLine('now follow');
    await ask();

    const events = lab.pc.start([
      'curl',
      '-sN',
      '--unix-socket',
      `${culvertHome(lab.pc)}/control.sock`,
      'http://culvert/events',
    ]);
    const { usage, connections } = JSON.parse(await events.waitForLine('"usage"'));
    await events.stop();
    const of = (key) => usage.find((each) => each.key === key);
    const [pool, hops, scripted, direct] = ruleKeys(profileWith(parts).rules).map(of);
    const [dead, relay, first, second, file] = proxies.map(proxyKey).map(of);
    for (const each of [pool, of(chainKey(chains[0])), relay])
      expect(each).to.include({ connections: 1, bytesSent: 100, bytesReceived: 100 });
    expect(dead).to.nested.include({ connections: 0, 'health.state': 'failing' });
    expect(connections.find(({ rule }) => rule === 'Pool').viaLabels).to.eql(['P2']);
    for (const [proxy, { bytesReceived }] of [
      [first, hops],
      [second, hops],
      [file, scripted],
    ]) {
      expect(proxy).to.nested.include({ connections: 1, bytesReceived, 'health.state': 'working' });
      expect(bytesReceived).to.be.above(0);
    }
    expect(direct).to.include({ connections: 1, unlisted: 0 });
    expect(direct.bytesReceived).to.be.above(0);
  });
});
