import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import { frame } from '../../src/dns/framing.ts';
import { MAX_OUTSTANDING, openDnsSession } from '../../src/dns/tcp-session.ts';
import { READABLE, WOULD_BLOCK, WRITABLE } from '../../src/os/io.ts';
import { watchedSockets } from '../proxy/loopback.ts';
import { createNames, queryFor, startDnsmasq } from './fixtures.ts';

const vector = (bytes) => ({ byteLength: bytes.length, slices: () => [bytes.subarray(0, 3), bytes.subarray(3)] });

describe('DNS over TCP', () => {
  let dnsmasq, names, session;
  before(async () => (dnsmasq = await startDnsmasq()));
  after(() => dnsmasq.close());
  beforeEach(
    () =>
      (session = openDnsSession((names = createNames(watchedSockets())), {
        server: dnsmasq.endpoint,
        transport: 'tcp',
      })),
  );
  afterEach(() => (session.close(), names.close()));

  /** Reads a few bytes each time that the session is ready, up to its end. */
  async function readReplies() {
    let bytes = Buffer.alloc(0);
    await new Promise((resolve, reject) =>
      session.watch(READABLE, () => {
        const chunk = Buffer.alloc(11);
        const count = session.readVector(vector(chunk));
        if (count === WOULD_BLOCK) reject(new Error('Ready, but nothing to read'));
        else if (count === 0) resolve();
        else bytes = Buffer.concat([bytes, chunk.subarray(0, count)]);
      }),
    );
    const replies = [];
    for (; bytes.length > 0; bytes = bytes.subarray(2 + bytes.readUInt16BE()))
      replies.push(dnsPacket.streamDecode(bytes));
    return replies;
  }

  it('answers queries that come a byte at a time, and ends only after the last reply', async () => {
    const bytes = Buffer.concat([frame(queryFor('nas.lan.test')), frame(queryFor('site.test'))]);
    for (const byte of bytes) expect(session.writeVector(vector(Buffer.of(byte)))).to.equal(1);
    session.end();
    const [proxied, forwarded] = (await readReplies()).map((reply) => reply.answers[0].data);
    expect([names.nameOfPlaceholder(proxied), forwarded]).to.deep.equal(['site.test', '192.0.2.1']);
  });

  it('makes a program that does not read wait, and loses none of its queries', async () => {
    const ids = Array.from({ length: MAX_OUTSTANDING * 2 }, (_, id) => id);
    session.writeVector(vector(Buffer.concat(ids.map((id) => frame(queryFor('site.test', 'A', { id }))))));
    expect(session.writeVector(vector(frame(queryFor('site.test'))))).to.equal(WOULD_BLOCK);
    session.end();
    expect((await readReplies()).map((reply) => reply.id)).to.deep.equal(ids);
  });

  it('reports only the readiness that holds', async () => {
    expect(session.readVector(vector(Buffer.alloc(8)))).to.equal(WOULD_BLOCK);
    expect(await new Promise((resolve) => session.watch(READABLE | WRITABLE, resolve))).to.equal(WRITABLE);
  });

  it('ends the stream at a message that is not a query', async () => {
    const query = frame(queryFor('site.test'));
    session.writeVector(vector(Buffer.concat([query, frame(Buffer.of(1)), query])));
    expect(await readReplies()).to.have.length(1);
  });
});
