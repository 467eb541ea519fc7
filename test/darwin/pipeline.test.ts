import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'chai';
import dns from 'dns-packet';
import { profileForProxies } from '../../src/profile/builtin.ts';
import { startTunnel } from '../../src/daemon/assemble.ts';
import { waitFor } from '../lab/wait.ts';
import { ScriptedKernel } from '../pipeline/memory-host.ts';
import { cleanUpAfterEach, freePort, listen, LOOPBACK, NAME_OF_LOOPBACK, startServer } from '../proxy/loopback.ts';
import { REMOTE } from './fake-libc.ts';
import { HOME_ROUTES, withFakeMac } from './fake-mac.ts';
import { INTERFACES } from './tables.ts';

describe('the whole tunnel on a fake Mac', function () {
  this.timeout(60_000);
  const later = cleanUpAfterEach();
  let mac, proxy, tunnel, kernel, records;
  withFakeMac((made) => (mac = made));
  before(async () => (proxy = await startServer((port) => ['microsocks', '-i', LOOPBACK, '-p', port])));
  after(() => proxy.close());

  beforeEach(async () => {
    const base = profileForProxies([{ id: 100, protocol: 'socks5', host: LOOPBACK, port: proxy.port }]);
    const rule = { name: 'Chat', enabled: true, apps: 'org.example.chat', hosts: '', ports: '' };
    const options = { ...base.options, dnsExclusions: '*.lan' };
    const profile = { ...base, options, rules: [{ ...rule, action: { kind: 'direct' } }, base.rules.at(-1)] };
    kernel = new ScriptedKernel((packet) => mac.utun.inject(packet));
    mac.onPacket = (packet) => kernel.deliver(packet);
    mac.processes.set(300, { path: '/usr/bin/curl' });
    mac.processes.set(301, { path: mac.install('Chat.app', 'org.example.chat', 'Chat') });
    records = new Set();
    const observer = { connectionChanged: (record) => records.add(record), notice() {} };
    tunnel = await startTunnel({ platform: mac.platform, profile, offload: true, observer, onFailure: expect.fail });
  });
  // Before the Mac's folder goes.
  const thenStop = (test) => () => test().finally(() => tunnel.stop());

  function nextSocketIs(pid, transport, remote) {
    mac.sockets.push({ transport, pid, remote, local: { address: kernel.address, port: kernel.lastPort + 1 } });
    return remote;
  }

  async function lookUp(name) {
    const resolver = { address: /ServerAddresses \* (.*)/.exec(mac.read('dns-key'))[1], port: 53 };
    const query = dns.encode({ id: 1, type: 'query', questions: [{ name, type: 'A' }] });
    return dns.decode((await kernel.ask(resolver, query)).data).answers[0].data;
  }

  async function serve(onConnection) {
    const server = await listen(onConnection);
    later(server.close);
    return server.port;
  }

  async function serveUdp(reply) {
    const server = createSocket('udp4').on('message', (data, from) =>
      server.send(reply(data), from.port, from.address),
    );
    await once(server.bind(0, LOOPBACK), 'listening');
    later(() => server.close());
    return server.address().port;
  }

  const TESTS = {
    async 'carries a stream through the proxy, to the name behind a placeholder'() {
      const body = randomBytes(300_000);
      const port = await serve((peer) => peer.once('data', (asked) => peer.end(Buffer.concat([asked, body]))));
      const address = await lookUp(NAME_OF_LOOPBACK);
      expect(address).to.match(/^198\.1[89]\./);
      const socket = await kernel.connect(nextSocketIs(300, 'tcp', { address, port }));
      socket.write('GET');
      await waitFor(() => socket.state === 'ended');
      expect(socket.received.equals(Buffer.concat([Buffer.from('GET'), body]))).to.equal(true);
      expect([...records][0]).to.include({ app: 'curl', host: NAME_OF_LOOPBACK });
      expect(mac.dialled).to.eql([{ host: LOOPBACK, port: proxy.port, boundTo: 0 }]);
    },

    async "follows a rule for a bundle id, over each network's interface in turn"() {
      const target = { address: REMOTE, port: await serve(() => {}) };
      expect((await kernel.connect(nextSocketIs(301, 'tcp', target))).state).to.equal('open');
      mac.setRoutes([...mac.routes().filter((route) => !route.endsWith(' en0')), '0.0.0.0/0 en5']);
      expect((await kernel.connect(nextSocketIs(301, 'tcp', target))).state).to.equal('open');
      expect(mac.dialled.map(({ boundTo }) => boundTo)).to.eql([INTERFACES.en0, INTERFACES.en5]);
    },

    async 'passes on a refusal'() {
      const target = { address: REMOTE, port: await freePort() };
      expect((await kernel.connect(nextSocketIs(301, 'tcp', target))).state).to.equal('refused');
      await waitFor(() => /refused/.test([...records][0].error));
    },

    async 'says "time exceeded" for an unreachable target, since macOS waits on after "unreachable"'() {
      const socket = await kernel.connect(nextSocketIs(301, 'tcp', { address: '192.0.2.1', port: 80 }));
      expect(socket.error).to.include({ type: 11, code: 0 });
    },

    async 'says so over IPv6 too'() {
      kernel.address = 'fd63:756c:7665::1';
      const socket = await kernel.connect(nextSocketIs(301, 'tcp', { address: '2001:db8:2::10', port: 80 }));
      expect(socket.error).to.include({ protocol: 58, type: 3, code: 0 });
    },

    async 'carries a datagram above the default size limit, both ways'() {
      const target = { address: REMOTE, port: await serveUdp((data) => Buffer.from(data).reverse()) };
      const data = randomBytes(20_000);
      const reply = await kernel.ask(nextSocketIs(301, 'udp', target), data);
      expect(Buffer.from(reply.data).reverse().equals(data)).to.equal(true);
    },

    async "asks the network's own server about an excluded name"() {
      const answers = [{ name: 'printer.lan', type: 'A', ttl: 60, data: '192.168.1.9' }];
      const port = await serveUdp((query) => dns.encode({ ...dns.decode(query), type: 'response', answers }));
      mac.write('dns-server', `${REMOTE} ${port}\n`);
      await waitFor(() => mac.platform.network.resolvers()[0].port === port);
      expect(await lookUp('printer.lan')).to.equal('192.168.1.9');
      expect(mac.dialled).to.deep.include({ host: REMOTE, port, boundTo: INTERFACES.en0 });
    },
  };
  for (const [title, test] of Object.entries(TESTS)) it(title, thenStop(test));

  it('resets the open connections and restores the Mac when it stops', async () => {
    const target = { address: REMOTE, port: await serve(() => {}) };
    const socket = await kernel.connect(nextSocketIs(301, 'tcp', target));
    await tunnel.stop();
    expect(socket.state).to.equal('reset');
    expect([mac.routes(), mac.has('dns-key'), mac.has('interfaces/utun4')]).to.eql([HOME_ROUTES, false, false]);
  });
});
