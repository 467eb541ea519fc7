import { expect } from 'chai';
import { Dialer } from '../../src/proxy/dialer.ts';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { READABLE, WOULD_BLOCK, WRITABLE } from '../../src/os/io.ts';
import { issueCertificate, makeAuthority } from '../lab/certificates.ts';
import { waitFor } from '../lab/wait.ts';
import { proxyAt, readAll, via } from './fixtures.ts';
import { cleanUpAfterEach, failureOf, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const TARGET = { host: 'site.test', port: 443 };
const MiB = 2 ** 20;

describe('TLS to a proxy', function () {
  this.timeout(30_000);
  const later = cleanUpAfterEach();
  let folder, authority, ca, good, sockets;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-tls-'));
    authority = makeAuthority(folder);
    ca = readFileSync(authority.cert, 'utf8');
    good = issueCertificate(folder, authority, `DNS:proxy.test,IP:${LOOPBACK}`);
  });
  after(() => rmSync(folder, { recursive: true }));
  beforeEach(() => (sockets = watchedSockets()));
  afterEach(() => waitFor(() => sockets.open() === 0, { what: 'the sockets to close' }));

  const dial = (route) => new Dialer({ sockets, resolve: async () => [LOOPBACK] }).dial(route, TARGET).upstream;

  /** Plays `depth` TLS proxies, each inside the last, and then the target. Real proxies cannot half-close or stall. */
  async function serve(depth, certificate = good) {
    const keys = { isServer: true, cert: readFileSync(certificate.cert), key: readFileSync(certificate.key) };
    const far = { requests: 0 };
    const server = await listen(async (raw) => {
      let peer = Object.assign(raw, { allowHalfOpen: true });
      for (let layer = 0; layer < depth; layer++) {
        peer = new TLSSocket(peer, keys).on('error', (error) => (far.error = error));
        await new Promise((resolve) => peer.once('data', resolve));
        far.requests++;
        await new Promise((resolve) => peer.pause().write('HTTP/1.1 200 OK\r\n\r\n', resolve));
      }
      Object.assign(far, { raw, peer });
    });
    later(server.close);
    return Object.assign(far, { proxy: proxyAt('https', server, { ca }) });
  }

  async function open(depth) {
    const far = await serve(depth);
    const upstream = await dial(via(...Array(depth).fill(far.proxy)));
    await waitFor(() => far.peer);
    return { far, upstream, channel: upstream.channel };
  }

  const ready = (channel, interest) =>
    new Promise((resolve) => channel.watch(interest, () => resolve(channel.watch(0, resolve))));
  const settle = () => new Promise((resolve) => setTimeout(resolve, 200));
  async function drain(peer) {
    const chunks = [];
    await once(peer.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
    return Buffer.concat(chunks);
  }

  for (const depth of [1, 2]) {
    describe(depth === 1 ? 'alone' : 'inside TLS', () => {
      it('passes an end on, and goes on reading', async () => {
        const { far, upstream, channel } = await open(depth);
        channel.write(Buffer.from('question'));
        channel.end();
        expect(String(await drain(far.peer))).to.equal('question');
        far.peer.end('answer');
        expect(await readAll(upstream)).to.equal('answer');
      });

      it('takes no more than its limit of unsent bytes, and still carries all', async () => {
        const { far, channel } = await open(depth);
        const [data, arrived] = [randomBytes(MiB), drain(far.peer)];
        channel.limitUnsent(16_384);
        for (let taken = 0; taken < data.length; taken += 16_384) {
          await ready(channel, WRITABLE);
          expect([channel.write(data.subarray(taken)), channel.write(data)]).to.eql([16_384, WOULD_BLOCK]);
        }
        channel.end();
        expect((await arrived).equals(data)).to.equal(true);
        channel.close();
      });

      it('holds a writer back, and still delivers all that it took when closed after the peer ended', async () => {
        const { far, channel } = await open(depth);
        far.peer.end();
        await ready(channel, READABLE);
        expect(channel.read(Buffer.alloc(1))).to.equal(0);
        const data = randomBytes(48 * MiB);
        let taken = 0;
        do {
          const count = channel.write(data.subarray(taken));
          if (count !== WOULD_BLOCK) taken += count;
        } while (taken < data.length && (await Promise.race([ready(channel, WRITABLE).then(() => true), settle()])));
        expect(taken).to.be.within(1, 24 * MiB);
        channel.close();
        expect((await drain(far.peer)).equals(data.subarray(0, taken))).to.equal(true);
      });

      it('holds the proxy back while nothing is read', async () => {
        const { far, upstream } = await open(depth);
        const data = randomBytes(48 * MiB);
        let flushed = false;
        far.peer.end(data, () => (flushed = true));
        for (let round = 0; round < 5; round++) await settle();
        expect(flushed).to.equal(false);
        const chunks = [];
        for (let count = 1; count !== 0;) {
          await ready(upstream.channel, READABLE);
          const chunk = Buffer.alloc(100_000);
          chunks.push(chunk.subarray(0, (count = upstream.channel.read(chunk))));
        }
        upstream.channel.close();
        expect(Buffer.concat(chunks).equals(data)).to.equal(true);
      });

      it('reports a reset as a failure, after the bytes that came before it', async () => {
        const { far, channel } = await open(depth);
        await new Promise((resolve) => far.peer.write('why', resolve));
        far.raw.resetAndDestroy();
        const into = Buffer.alloc(10);
        await ready(channel, READABLE);
        expect(into.toString('latin1', 0, channel.read(into))).to.equal('why');
        await ready(channel, READABLE);
        expect(() => channel.read(into)).to.throw(/reset/);
        channel.close();
      });

      it('loses nothing when its own end draws a reset from a proxy that has sent all and gone', async () => {
        const { far, upstream, channel } = await open(depth);
        const data = 'x'.repeat(MiB);
        // Stands for a kernel that has seen the reset: writes fail, and what had arrived can still be read.
        const gone = () => {
          throw new Error('broken pipe');
        };
        Object.assign(sockets.last(), { write: gone, end: gone });
        channel.end();
        far.peer.end(data);
        await settle();
        expect((await readAll(upstream)).length).to.equal(data.length);
      });

      it('aborts with a reset', async () => {
        const { far, channel } = await open(depth);
        far.peer.resume();
        channel.abort();
        expect((await waitFor(() => far.error)).code).to.equal('ECONNRESET');
      });
    });
  }

  const BAD = {
    'from an authority that the system does not know': [() => [good, { ca: undefined }], 'is not trusted'],
    'from another authority': [() => [good, { ca: readFileSync(makeAuthority(folder).cert, 'utf8') }], 'not trusted'],
    'when the stored authority is damaged': [() => [good, { ca: 'junk' }], 'not trusted'],
    'for another name': [() => [good, { host: 'other.test' }], 'not for other.test'],
    'for another address': [() => [issueCertificate(folder, authority, `DNS:${LOOPBACK},IP:127.0.0.2`)], 'not for 127'],
    'that has expired': [() => [issueCertificate(folder, authority, `IP:${LOOPBACK}`, -1)], 'expired'],
  };
  for (const [fault, [make, words]] of Object.entries(BAD)) {
    it(`sends no request past a certificate ${fault}`, async () => {
      const [certificate, change] = make();
      const far = await serve(1, certificate);
      const error = await failureOf(dial(via({ ...far.proxy, ...change })));
      expect(error.message).to.include(words);
      expect([error.code, far.requests]).to.deep.equal(['PROXY_TLS_FAILED', 0]);
    });
  }

  it('verifies an inner hop under its own name, and names the hop', async () => {
    const { proxy } = await serve(2);
    const error = await failureOf(dial(via({ ...proxy, host: 'proxy.test' }, { ...proxy, host: 'other.test' })));
    expect(error.message).to.match(/^Proxy other.test:\d+ \(hop 2 of 2\) has a certificate for DNS:proxy.test/);
  });
});
