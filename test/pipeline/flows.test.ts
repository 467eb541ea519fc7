import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'chai';
import { relayAddress } from '../../src/proxy/socks5-udp.ts';
import { MAX_UDP_FLOWS } from '../../src/tunnel/udp/flows.ts';
import { profileWith } from '../e2e/profile-file.ts';
import { waitFor } from '../lab/wait.ts';
import { udpPacket } from '../netstack/packets.ts';
import { cleanUpAfterEach, listen, LOOPBACK } from '../proxy/loopback.ts';
import { clientHello } from '../tunnel/client-hello.ts';
import { startInMemory } from './memory-host.ts';

describe('flows on the in-memory device', () => {
  const later = cleanUpAfterEach();

  async function start(parts) {
    const host = await startInMemory(profileWith(parts));
    later(() => host.tunnel.stop());
    return host;
  }

  describe('to an address with no known name, on port 443', () => {
    let heard, host, socket;
    beforeEach(async () => {
      heard = '';
      const proxy = await listen((peer) => {
        peer.once('data', () => peer.write('HTTP/1.1 200 OK\r\n\r\nhello'));
        peer.on('data', (bytes) => (heard += bytes.toString('latin1')));
      });
      later(proxy.close);
      const viaProxy = { kind: 'proxy', id: 1 };
      host = await start({
        proxies: [1, 2].map((id) => ({ id, protocol: 'http', host: LOOPBACK, port: proxy.port })),
        rules: [{ name: 'Office', hosts: '*.office.test', action: { ...viaProxy, id: 2 } }],
        otherwise: viaProxy,
      });
      socket = await host.kernel.connect({ address: '203.0.113.10', port: 443 });
    });

    it('finds the name in a 2 KB hello that comes in three segments, and passes the bytes on unchanged', async () => {
      const hello = await clientHello('mail.office.test');
      expect(hello.length).to.be.above(2000);
      for (const start of [0, 900, 1800]) {
        expect(heard).to.equal('');
        const before = host.tunnel.counters().packetsIn;
        socket.write(hello.subarray(start, start + 900));
        await waitFor(() => host.tunnel.counters().packetsIn > before);
      }
      await waitFor(() => heard.endsWith(`\r\n\r\n${hello.toString('latin1')}`));
      expect(heard).to.match(/^CONNECT 203.0.113.10:443 /);
      expect([...host.records][0]).to.include({ host: 'mail.office.test', rule: 'Office' });
    });

    it('stops waiting for a program that says nothing, and goes by the address', async () => {
      await waitFor(() => socket.received.toString() === 'hello');
      expect([...host.records][0]).to.include({ host: '203.0.113.10', rule: 'Default' });
    });
  });

  it('carries a connection to its end though recording it fails at every step', async () => {
    const server = await listen((peer) => peer.resume().end('hello'));
    later(server.close);
    const notices = [];
    const fail = () => {
      throw new Error('a fault in the log');
    };
    const observer = {
      connectionChanged: fail,
      tap: () => ({ sent() {}, received() {}, end: fail }),
      notice: (_, text) => notices.push(text),
    };
    const profile = profileWith({});
    const { tunnel, kernel } = await startInMemory(
      { ...profile, options: { ...profile.options, handleDirect: true } },
      'bare',
      { observer },
    );
    later(() => tunnel.stop());
    const socket = await kernel.connect({ address: LOOPBACK, port: server.port });
    await waitFor(() => socket.state === 'ended');
    socket.end();
    await waitFor(() => tunnel.unfinished().length === 0);
    expect(socket.received.toString()).to.equal('hello');
    expect(notices.filter((text) => text.endsWith('could not be recorded: a fault in the log'))).to.have.length(4);
  });

  it('closes the oldest UDP flow at the limit', async () => {
    const sink = createSocket('udp4').bind(0, LOOPBACK);
    later(() => sink.close());
    await once(sink, 'listening');
    const { kernel, records } = await start({});
    const destination = { address: LOOPBACK, port: sink.address().port };
    for (let sent = 0; sent <= MAX_UDP_FLOWS; sent++) kernel.inject(udpPacket(kernel.flowTo(destination), 'x'));
    await waitFor(() => records.size > MAX_UDP_FLOWS);
    const ended = [...records].filter(({ status }) => status === 'closed');
    expect(ended.map(({ id }) => id)).to.eql([[...records][0].id]);
  });

  it('refuses UDP for a simple chain, though the socket has a way out by the same proxies', async () => {
    const silent = await listen((peer) => peer.resume());
    later(silent.close);
    const hops = [1, 2].map((proxyId) => ({ proxyId, enabled: true }));
    const profile = profileWith({
      proxies: [1, 2].map((id) => ({ id, protocol: 'socks5', host: LOOPBACK, port: silent.port })),
      rules: [{ name: 'Both', ports: '2000', action: { kind: 'chain', id: 3 } }],
      otherwise: { kind: 'chain', id: 4 },
    });
    const chains = [
      { id: 3, name: 'Both', kind: 'simple', hops },
      { id: 4, name: 'Either', kind: 'redundancy', hops },
    ];
    const { tunnel, kernel, records } = await startInMemory({
      ...profile,
      chains,
      options: { ...profile.options, udpMode: 'rules' },
    });
    later(() => tunnel.stop());
    const flow = kernel.flowTo({ address: '203.0.113.10', port: 1000 });
    kernel.inject(udpPacket(flow, 'x'));
    kernel.inject(udpPacket({ ...flow, destination: { ...flow.destination, port: 2000 } }, 'x'));
    await waitFor(() => records.size === 2);
    expect([...records].map(({ status }) => status)).to.eql(['connecting', 'failed']);
    expect([...records][1].error).to.include('UDP cannot go through');
  });

  it("believes a SOCKS5 relay's address only if it is public", () => {
    for (const named of ['0.0.0.0', '127.0.0.1', '10.0.0.5', '::', 'relay.internal', '2600::1']) {
      expect(relayAddress(named, '198.51.100.1')).to.equal('198.51.100.1');
    }
    expect(relayAddress('11.1.1.1', '198.51.100.1')).to.equal('11.1.1.1');
  });
});
