import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { DnsClient } from '../../src/dns/client.ts';
import { HostFiles } from '../../src/dns/host-files.ts';
import { Resolver } from '../../src/dns/resolver.ts';
import { waitFor } from '../lab/wait.ts';
import { cleanUpAfterEach, failureOf, watchedSockets } from '../proxy/loopback.ts';
import { answerWith, MANY_ADDRESSES, startDnsmasq, startFaultyServer } from './fixtures.ts';

const NAS = ['192.0.2.1', '2001:db8::1'];

describe('Resolver', () => {
  const later = cleanUpAfterEach();
  let dnsmasq, sockets, paths, servers, resolver;
  before(async () => (dnsmasq = await startDnsmasq()));
  after(() => dnsmasq.close());
  beforeEach(() => {
    const folder = mkdtempSync(join(tmpdir(), 'culvert-'));
    paths = { hosts: join(folder, 'hosts'), resolvConf: join(folder, 'resolv.conf') };
    servers = [dnsmasq.endpoint];
    const client = new DnsClient((sockets = watchedSockets()));
    const isPlaceholder = (address) => address === '0.0.0.9';
    resolver = new Resolver({
      client,
      files: new HostFiles(paths),
      resolvers: () => servers,
      isPlaceholder,
      isGone: () => false,
    });
    later(() => (client.close(), rmSync(folder, { recursive: true })));
  });

  async function faulty(respond) {
    const server = await startFaultyServer(respond);
    later(server.close);
    return server.endpoint;
  }

  it('finds both families, through an alias', async () => {
    expect(await resolver.resolve('WWW.lan.test')).to.deep.equal(NAS);
  });

  it('asks again over TCP when the answer is truncated', async () => {
    expect(await resolver.resolve('many.test')).to.have.length(MANY_ADDRESSES);
  });

  it('shares a lookup, and keeps it for its TTL and no longer', async () => {
    await Promise.all([resolver.resolve('nas.lan.test'), resolver.resolve('nas.lan.test')]);
    await resolver.resolve('nas.lan.test');
    expect(sockets.made()).to.equal(2);
    await resolver.resolve('brief.test');
    await resolver.resolve('brief.test');
    expect(sockets.made()).to.equal(6);
  });

  it('answers from the hosts file and for localhost without a query', async () => {
    writeFileSync(paths.hosts, '# 192.0.2.9 box\n192.0.2.8 inbox boxes # box\n2001:DB8:0::7 box\n192.0.2.7\tx BOX');
    expect(await resolver.resolve('box')).to.deep.equal(['192.0.2.7', '2001:db8::7']);
    expect(await resolver.resolve('app.localhost')).to.deep.equal(['127.0.0.1', '::1']);
    expect(sockets.made()).to.equal(0);
  });

  it('notices an edit to the hosts file', async () => {
    expect(await resolver.resolve('nas.lan.test')).to.deep.equal(NAS);
    writeFileSync(paths.hosts, '192.0.2.5 nas.lan.test\n');
    await waitFor(async () => (await resolver.resolve('nas.lan.test'))[0] === '192.0.2.5');
  });

  it('tries the search domains, unless the name ends in a dot', async () => {
    writeFileSync(paths.resolvConf, 'search refused.invalid none.test lan.test.\n');
    expect(await resolver.resolve('nas')).to.deep.equal(NAS);
    expect((await failureOf(resolver.resolve('nas.'))).code).to.equal('NAME_NOT_RESOLVED');
  });

  it('never gives a placeholder or an unspecified address', async () => {
    for (const name of ['fake.test', 'ads.test']) {
      expect((await failureOf(resolver.resolve(name))).message).to.include('is not a real address');
    }
  });

  it('says why a name failed, and tries afresh the next time', async () => {
    expect((await failureOf(resolver.resolve('gone.test'))).message).to.equal(
      'Cannot resolve gone.test: no such name.',
    );
    expect((await failureOf(resolver.resolve('a\nb'))).message).to.include('"a\\nb"');
    servers = [];
    expect((await failureOf(resolver.resolve('nas.lan.test'))).message).to.include('no DNS server');
    servers = [dnsmasq.endpoint];
    expect(await resolver.resolve('nas.lan.test')).to.deep.equal(NAS);
  });

  it('goes on past a silent server and one that answers another question', async () => {
    const confused = ({ id }) => [answerWith({ id, questions: [{ name: 'other.test', type: 'A' }] }, '192.0.2.66')];
    servers = [await faulty(), await faulty(confused), dnsmasq.endpoint];
    expect(await resolver.resolve('nas.lan.test')).to.deep.equal(NAS);
  });

  it('does not wait out a server that ignores AAAA', async () => {
    servers = [await faulty((query) => (query.questions[0].type === 'A' ? [answerWith(query, '192.0.2.7')] : []))];
    expect(await resolver.resolve('old.test')).to.deep.equal(['192.0.2.7']);
    expect(sockets.open(), 'queries still waiting').to.equal(1);
  });
});
