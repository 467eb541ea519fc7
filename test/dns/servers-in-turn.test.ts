import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import { waitFor } from '../lab/wait.ts';
import { cleanUpAfterEach, watchedSockets } from '../proxy/loopback.ts';
import { answerWith, createNames, LOCAL_MODE, queryFor } from './fixtures.ts';

const [FROM_FIRST, FROM_SECOND] = ['192.0.2.1', '192.0.2.2'];
const TO_TUNNEL = { server: { address: '0.0.0.1', port: 53 }, transport: 'udp' };

describe("a query to the tunnel, with two of the computer's servers", () => {
  const later = cleanUpAfterEach();

  async function startServer(address: string, answer: string) {
    const socket = createSocket('udp4');
    await once(socket.bind(0, address), 'listening');
    later(() => socket.close());
    const server = { endpoint: { address, port: socket.address().port }, isSlow: false, held: [] as (() => void)[] };
    socket.on('message', (query, from) => {
      const response = dnsPacket.encode({ type: 'response', ...answerWith(dnsPacket.decode(query), answer) });
      const send = () => socket.send(response, from.port, from.address);
      if (server.isSlow) server.held.push(send);
      else send();
    });
    return server;
  }

  it('passes a silent first one by, and returns to it once it has answered', async () => {
    const [first, second] = [await startServer('127.0.0.1', FROM_FIRST), await startServer('127.0.0.2', FROM_SECOND)];
    const resolvers = () => [first.endpoint, second.endpoint];
    const names = createNames(watchedSockets(), { resolvers, policy: LOCAL_MODE });
    later(() => names.close());
    const ask = async () =>
      dnsPacket.decode(await new Promise((resolve) => names.answer(queryFor('a.test'), TO_TUNNEL, resolve))).answers[0]
        .data;

    first.isSlow = true;
    expect([await ask(), await ask()]).to.deep.equal([FROM_SECOND, FROM_SECOND]);
    expect(first.held).to.have.length(1);
    first.isSlow = false;
    first.held[0]!();
    await waitFor(async () => (await ask()) === FROM_FIRST, { what: 'the first server' });
  });
});
