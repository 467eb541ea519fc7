import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import koffi from 'koffi';
import { Dialer } from '../../src/proxy/dialer.ts';
import { waitFor } from '../lab/wait.ts';
import { cleanUpAfterEach, freePort, LOOPBACK, watchedSockets } from '../proxy/loopback.ts';
import { answerWith, createNames, PROXY_MODE, queryFor, startDnsmasq, startFaultyServer } from './fixtures.ts';

const identity = koffi.load(null).func('uintptr_t memmove(void *, void *, size_t)');
const nativeAddress = (memory) => Number(identity(memory, memory, 0));
const REAL = '192.0.2.7';
const working = (query) => [query.questions[0].type === 'A' ? answerWith(query, REAL) : { ...query, type: 'response' }];
const failing = (flags) => (query) => [{ id: query.id, questions: query.questions, flags }];

describe('DNS modes', () => {
  const later = cleanUpAfterEach();
  let names, server, behave, heard, sockets;
  async function start(policy, options = {}) {
    [behave, heard, sockets] = [working, [], watchedSockets()];
    const faulty = await startFaultyServer((query) => (heard.push(query.questions[0].name), behave(query)));
    server = faulty.endpoint;
    names = createNames(sockets, { resolvers: () => [server], policy: { ...PROXY_MODE, ...policy }, ...options });
    later(() => (names.close(), faulty.close()));
  }
  async function ask(name, type = 'A', more = {}) {
    const asked = { server, transport: 'udp', ...more };
    return dnsPacket.decode(await new Promise((resolve) => names.answer(queryFor(name, type), asked, resolve)));
  }
  const addressOf = async (...args) => (await ask(...args)).answers[0].data;

  for (const [fault, respond] of Object.entries({ silent: () => [], refusing: failing(5) })) {
    it(`gives placeholders while the resolver is ${fault}, and tells it no proxied name`, async () => {
      await start({ mode: 'auto' });
      behave = respond;
      expect(names.nameOfPlaceholder(await addressOf('a.test'))).to.equal('a.test');
      expect(names.nameOfPlaceholder(await addressOf('secret.test'))).to.equal('secret.test');
      behave = working;
      await waitFor(() => names.mayResolveLocally('b.test'), { what: 'local DNS' });
      expect(await addressOf('b.test')).to.equal(REAL);
      expect(names.namesOf(REAL)).to.eql(['b.test']);
      expect(new Set(heard)).to.have.keys('a.test', 'b.test', 'test', '.');
      expect(names.notices).to.have.length(2);
    });
  }

  it('stays local for one failing name or one dead server', async () => {
    await start({ mode: 'auto' });
    behave = (query) => (query.questions[0].name === 'bad.test' ? failing(2) : working)(query);
    expect((await ask('bad.test')).rcode).to.equal('SERVFAIL');
    const dead = { address: LOOPBACK, port: await freePort() };
    expect((await ask('a.test', 'A', { server: dead })).rcode).to.equal('SERVFAIL');
    expect(names.modeInForce).to.equal('local');
  });

  it('tries local DNS first when told to', async () => {
    await start({ tryLocalFirst: true });
    expect(await addressOf('a.test')).to.equal(REAL);
    behave = failing(3);
    expect(names.nameOfPlaceholder(await addressOf('b.test'))).to.equal('b.test');
  });

  it('answers reverse lookups, the canary and AAAA without IPv6 itself', async () => {
    await start({}, { hasIPv6: () => false });
    const reverse = `${(await addressOf('a.test')).split('.').reverse().join('.')}.in-addr.arpa`;
    expect(await ask('a.test', 'AAAA')).to.deep.include({ rcode: 'NOERROR', answers: [] });
    expect((await ask('use-application-dns.net')).rcode).to.equal('NXDOMAIN');
    names.setPolicy({ ...PROXY_MODE, mode: 'local' });
    expect(await addressOf(reverse, 'PTR')).to.equal('a.test');
    expect(heard).to.be.empty;
  });

  it('carries other types to the set resolver, and not to the local one', async () => {
    const dnsmasq = await startDnsmasq();
    later(dnsmasq.close);
    const dial = () =>
      new Dialer({ sockets }).dial({ kind: 'direct', hops: [] }, { host: LOOPBACK, port: dnsmasq.port });
    await start({ dialResolver: dial }, { addressOf: nativeAddress });
    expect(await addressOf('2.2.0.192.in-addr.arpa', 'PTR')).to.equal('brief.test');
    expect((await ask('many.test', 'ANY')).flag_tc).to.equal(true);
    expect((await ask('many.test', 'ANY', { transport: 'tcp' })).answers).to.have.length(60);
    expect(heard).to.be.empty;
    await waitFor(() => sockets.open() === 0, { what: 'the sockets to close' });
  });
});
