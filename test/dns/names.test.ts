import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { MAX_PENDING_QUERIES } from '../../src/dns/client.ts';
import { cleanUpAfterEach, freePort, LOOPBACK, watchedSockets } from '../proxy/loopback.ts';
import {
  answerWith,
  createNames,
  LOCAL_MODE,
  MANY_ADDRESSES,
  queryFor,
  startDnsmasq,
  startFaultyServer,
} from './fixtures.ts';

describe('Names', () => {
  const later = cleanUpAfterEach();
  let dnsmasq, sockets, names;
  before(async () => (dnsmasq = await startDnsmasq()));
  after(() => dnsmasq.close());
  beforeEach(() => (names = createNames((sockets = watchedSockets()), { resolvers: () => [dnsmasq.endpoint] })));
  afterEach(() => {
    names.close();
    expect(sockets.open(), 'open sockets').to.equal(0);
  });

  async function ask(query, { server = dnsmasq.endpoint, transport = 'udp' } = {}) {
    const borrowed = Buffer.from(query);
    const reply = new Promise((resolve) => names.answer(borrowed, { server, transport }, resolve));
    borrowed.fill(0);
    return dnsPacket.decode(Buffer.from(await reply));
  }
  const addressOf = async (...args) => (await ask(queryFor(...args))).answers[0].data;
  async function faulty(respond) {
    const server = await startFaultyServer(respond);
    later(server.close);
    return { server: server.endpoint };
  }

  describe('in proxy mode', () => {
    afterEach(() => expect(sockets.made(), 'queries sent on').to.equal(0));

    it('gives placeholders that map back to the name, whatever its case', async () => {
      const [ipv4, ipv6] = [await addressOf('Site.test'), await addressOf('sITE.test', 'AAAA')];
      expect(ipv4)
        .to.match(/^0\./)
        .and.equal(await addressOf('site.TEST'));
      expect(ipv4).to.not.equal(await addressOf('other.test'));
      expect(ipv6).to.match(/^2001:2::/);
      expect([ipv4, ipv6].map((address) => names.nameOfPlaceholder(address))).to.deep.equal(['site.test', 'site.test']);
    });

    it('echoes the id, the question and the use of EDNS', async () => {
      const reply = await ask(queryFor('SiTe.test', 'A', { additionals: [{ type: 'OPT', name: '.' }] }));
      expect(reply).to.include({ id: 7, type: 'response', rcode: 'NOERROR', flag_rd: true, flag_ra: true });
      expect(reply.questions[0].name).to.equal('SiTe.test');
      expect(reply.additionals.map((record) => record.type)).to.deep.equal(['OPT']);
      expect((await ask(queryFor('site.test'))).additionals).to.be.empty;
    });

    it('answers other types empty, and says so once', async () => {
      for (const type of ['UNKNOWN_65', 'UNKNOWN_64', 'MX', 'TXT', 'ANY']) {
        expect(await ask(queryFor('site.test', type))).to.deep.include({ rcode: 'NOERROR', answers: [] });
      }
      expect(names.notices).to.have.length(1);
      expect(names.notices[0]).to.include('type 15 for site.test');
    });

    it('gives no placeholder to what is not a host name', async () => {
      for (const name of ['a\r\nb.test', 'a b.test', 'a\0.test', 'é.test', '127.0.0.1', '.']) {
        expect((await ask(queryFor(name))).rcode, name).to.equal('NXDOMAIN');
      }
    });

    it('does not take a dot within a label for an excluded domain', async () => {
      const query = queryFor('secret-lan.test');
      query[query.indexOf('-')] = '.'.charCodeAt(0);
      expect((await ask(query)).rcode).to.equal('NXDOMAIN');
    });

    it('survives damaged queries, and replies only with short, well-formed responses', () => {
      const sound = queryFor('site.test', 'A', { additionals: [{ type: 'OPT', name: '.' }] });
      const damage = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.nat(255)), { maxLength: 4 });
      const property = fc.property(damage, fc.nat(sound.length * 2), (changes, length) => {
        const query = Buffer.from(sound.subarray(0, length));
        for (const [offset, value] of changes) query[offset] = value;
        const replies = [];
        names.answer(query, { server: dnsmasq.endpoint, transport: 'udp' }, (reply) => replies.push(reply));
        expect(replies).to.have.length(query.length >= 12 && query[2] < 0x80 ? 1 : 0);
        for (const reply of replies) {
          expect(dnsPacket.decode(reply)).to.include({ type: 'response', id: query.readUInt16BE() });
          expect(dnsPacket.decode.bytes).to.equal(reply.length).and.be.at.most(512);
        }
      });
      fc.assert(property, { seed: 1, numRuns: 3000 });
    });

    it('fails queries rather than give one address to two names at once', async () => {
      names = createNames(sockets, { placeholderRange: '198.18.0.0/28' });
      const replies = await Promise.all(Array.from({ length: 200 }, (_, index) => ask(queryFor(`n${index}.test`))));
      const answers = replies.flatMap((reply) => reply.answers);
      expect(answers).to.have.length(14);
      for (const { name, data } of answers) expect(names.nameOfPlaceholder(data)).to.equal(name);
      expect(replies.filter((reply) => reply.rcode === 'SERVFAIL')).to.have.length(186);
      expect(names.notices).to.have.length(1);
    });
  });

  describe('forwarding', () => {
    it('sends an excluded name to the server that was asked', async () => {
      expect(await addressOf('NAS.lan.test')).to.equal('192.0.2.1');
    });

    it('passes on every answer in local and automatic mode, truncation included', async () => {
      for (const mode of ['local', 'auto']) {
        names.setPolicy({ ...LOCAL_MODE, mode });
        expect((await ask(queryFor('missing.test'))).rcode).to.equal('NXDOMAIN');
        expect((await ask(queryFor('many.test'))).flag_tc).to.equal(true);
        expect((await ask(queryFor('many.test'), { transport: 'tcp' })).answers).to.have.length(MANY_ADDRESSES);
      }
    });

    it('never sends a query to a placeholder', async () => {
      const server = { address: await addressOf('ns.test'), port: 53 };
      const { openDatagram } = sockets;
      sockets.openDatagram = (toward) => (expect(toward).to.equal(LOOPBACK), openDatagram(toward));
      expect((await ask(queryFor('nas.lan.test'), { server })).answers[0].data).to.equal('192.0.2.1');
    });

    it('ignores a response with another id', async () => {
      const asked = await faulty((query) => [
        { ...answerWith(query, '192.0.2.66'), id: 8 },
        answerWith(query, '192.0.2.7'),
      ]);
      expect((await ask(queryFor('a.lan.test'), asked)).answers[0].data).to.equal('192.0.2.7');
    });

    it('reports a dead server to the program and the log', async () => {
      const server = { address: LOOPBACK, port: await freePort() };
      for (const transport of ['udp', 'tcp']) {
        expect((await ask(queryFor('a.lan.test'), { server, transport })).rcode).to.equal('SERVFAIL');
      }
      expect(names.notices.map((line) => /^(\w+): .*connection refused/.exec(line)?.[1])).to.deep.equal([
        'error',
        'verbose',
      ]);
    });

    it('bounds the queries that wait for a silent server, and times them out', async () => {
      const asked = await faulty();
      const replies = Array.from({ length: MAX_PENDING_QUERIES + 10 }, () => ask(queryFor('a.lan.test'), asked));
      expect((await replies.at(-1)).rcode).to.equal('SERVFAIL');
      expect(sockets.open()).to.be.within(1, MAX_PENDING_QUERIES);
      expect(new Set((await Promise.all(replies)).map((reply) => reply.rcode))).to.have.keys('SERVFAIL');
      expect(sockets.open()).to.equal(0);
    });

    it('drops waiting queries when closed', async () => {
      let replied = false;
      void ask(queryFor('a.lan.test'), await faulty()).then(() => (replied = true));
      names.close();
      await new Promise(setImmediate);
      expect([replied, sockets.made(), sockets.open()]).to.deep.equal([false, 1, 0]);
    });
  });
});
