import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import dns from 'dns-packet';
import { profileForProxies } from '../../src/profile/builtin.ts';
import { waitFor } from '../lab/wait.ts';
import { cleanUpAfterEach, freePort, listen, LOOPBACK, startServer, NAME_OF_LOOPBACK } from '../proxy/loopback.ts';
import { startInMemory } from './memory-host.ts';

for (const framing of ['virtio', 'bare', 'utun']) {
  describe(`the whole tunnel on the in-memory device, with ${framing} framing`, () => {
    const later = cleanUpAfterEach();
    let proxy, host, placeholder;
    before(async () => (proxy = await startServer((port) => ['microsocks', '-i', LOOPBACK, '-p', port])));
    after(() => proxy.close());

    beforeEach(async () => {
      const profile = profileForProxies([{ id: 100, protocol: 'socks5', host: LOOPBACK, port: proxy.port }]);
      host = await startInMemory(profile, framing);
      later(() => host.tunnel.stop());
      const query = dns.encode({ id: 1, type: 'query', questions: [{ name: NAME_OF_LOOPBACK, type: 'A' }] });
      placeholder = dns.decode((await host.kernel.ask({ address: '192.0.2.53', port: 53 }, query)).data).answers[0]
        .data;
    });

    async function serve(onConnection) {
      const server = await listen(onConnection);
      later(server.close);
      return { address: placeholder, port: server.port };
    }

    it('carries a stream to the name behind a placeholder, and frees everything', async () => {
      const body = randomBytes(300_000);
      const target = await serve((peer) => peer.once('data', (asked) => peer.end(Buffer.concat([asked, body]))));
      const socket = await host.kernel.connect(target);
      socket.write('GET');
      await waitFor(() => socket.state === 'ended');
      expect(socket.received.equals(Buffer.concat([Buffer.from('GET'), body]))).to.equal(true);
      socket.end();
      const [record] = host.records;
      await waitFor(() => record.status === 'closed');
      expect(record).to.include({ app: 'curl', host: NAME_OF_LOOPBACK, bytesSent: 3, bytesReceived: 300_003 });
      expect(host.tunnel.counters()).to.include({ pagesInUse: 0, malformed: 0, badChecksum: 0 });
    });

    it('refuses what the target refuses', async () => {
      expect((await host.kernel.connect({ address: placeholder, port: await freePort() })).state).to.equal('refused');
    });

    it('sends a placeholder that stands for no name nowhere', async () => {
      expect((await host.kernel.connect({ address: '0.200.200.200', port: 80 })).state).to.equal('unreachable');
      expect([...host.records][0].error).to.include('stands for no name');
    });

    it('resets the open connections when it stops', async () => {
      const socket = await host.kernel.connect(await serve(() => {}));
      await host.tunnel.stop();
      expect(socket.state).to.equal('reset');
    });
  });
}
