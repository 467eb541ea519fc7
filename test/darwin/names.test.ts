import { spawn } from 'node:child_process';
import { promises as systemDns } from 'node:dns';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import dns from 'dns-packet';
import { startTunnel } from '../../src/daemon/assemble.ts';
import { profileForProxies } from '../../src/profile/builtin.ts';
import { answerWith, queryFor, startFaultyServer } from '../dns/fixtures.ts';
import { waitFor } from '../lab/wait.ts';
import { ScriptedKernel } from '../pipeline/memory-host.ts';
import { cleanUpAfterEach, listen, LOOPBACK } from '../proxy/loopback.ts';
import { REMOTE } from './fake-libc.ts';
import { withFakeMac } from './fake-mac.ts';
import { INTERFACES } from './tables.ts';

const TUNNEL = { address: '198.19.255.255', port: 53 };
const PLACEHOLDER = /^198\.1[89]\./;

describe('names on a fake Mac', function () {
  this.timeout(30_000);
  let mac, tunnel, kernel;
  // Before the Mac's folder goes.
  afterEach(() => tunnel?.stop().finally(() => (tunnel = null)));
  const later = cleanUpAfterEach();
  withFakeMac((made) => (mac = made));

  /** `rules` gives host lists their actions. All else goes to a proxy. */
  async function start(dnsMode, rules = {}) {
    const base = profileForProxies([{ id: 100, protocol: 'socks5', host: LOOPBACK, port: 9 }]);
    const ruleFor = ([hosts, kind]) => ({ name: hosts, enabled: true, apps: '', hosts, ports: '', action: { kind } });
    const options = { ...base.options, dnsMode, dnsExclusions: '' };
    const profile = { ...base, options, rules: [...Object.entries(rules).map(ruleFor), base.rules.at(-1)] };
    kernel = new ScriptedKernel((packet) => mac.utun.inject(packet));
    mac.onPacket = (packet) => kernel.deliver(packet);
    const observer = { connectionChanged() {}, notice() {} };
    tunnel = await startTunnel({ platform: mac.platform, profile, offload: true, observer, onFailure: expect.fail });
  }

  /** Gives its port, and the names that it has heard. */
  async function serverSaying(address) {
    const heard = [];
    const server = await startFaultyServer((query) => {
      heard.push(query.questions[0].name);
      return [query.questions[0].type === 'A' ? answerWith(query, address) : query];
    });
    later(server.close);
    return { port: server.endpoint.port, heard };
  }

  async function target() {
    const server = await listen(() => {});
    later(server.close);
    return server.port;
  }

  const ask = async (...question) => dns.decode((await kernel.ask(TUNNEL, queryFor(...question))).data);
  const lookUp = async (name) => (await ask(name)).answers[0]?.data;
  const scutil = () => mac.platform.network.commands.readNow('scutil', ['--dns']);

  function vpn(domains, server, port = 53, more = '') {
    const lines = [`ServerAddresses * ${server}`, `SupplementalMatchDomains * ${domains}`, `ServerPort # ${port}`];
    mac.write('dns-service-vpn', `${lines.join('\n')}\n${more}\n`);
  }

  /** As mDNSResponder chooses: the longest domain, then the lowest order, then the first. */
  function systemAsks(name, report = scutil()) {
    const entries = report.split('(for scoped')[0].split('resolver #');
    const [best] = entries
      .map((text) => [/ domain {3}: (.*)/, /order +: (.*)/, /nameserver\[0\] : (.*)/].map((it) => it.exec(text)?.[1]))
      .filter(([domain, , server]) => server && (!domain || `.${name}`.endsWith(`.${domain}`)))
      .sort((a, b) => (b[0]?.length ?? 0) - (a[0]?.length ?? 0) || (a[1] ?? 0) - (b[1] ?? 0));
    return best[2];
  }

  describe("the tunnel's entry", () => {
    it("wins over a VPN's for all domains, and over a primary service of order 1", async () => {
      vpn('""', '10.8.0.53');
      mac.write('dns-server', '192.168.1.1 53 1\n');
      await start('proxy');
      expect(systemAsks('site.test')).to.equal(TUNNEL.address);
      expect(mac.anotherProcess().network.resolvers()).to.eql([{ address: '192.168.1.1', port: 53 }]);
    });

    it('wins for the domains of other resolvers while they have them, and adds no search domain', async () => {
      mac.write('resolver/dev.test', '127.0.0.1 53\n');
      await start('proxy');
      expect(systemAsks('app.dev.test')).to.equal(TUNNEL.address);
      expect(scutil()).to.not.include('search domain[1]');
      vpn('corp.test', '10.8.0.53');
      await waitFor(() => systemAsks('wiki.corp.test') === TUNNEL.address);
      fs.rmSync(join(mac.folder, 'dns-service-vpn'));
      await waitFor(() => !scutil().includes('corp.test'));
      await tunnel.stop();
      tunnel = null;
      expect(scutil()).to.not.include(TUNNEL.address);
    });

    for (const victim of ['scutil', 'shell']) {
      it(`goes on following the settings after the watcher's ${victim} is killed`, async () => {
        await start('proxy');
        const watcher = () => mac.has('watcher-pid') && Number(mac.read('watcher-pid'));
        await waitFor(watcher);
        const pid = watcher();
        const parent = Number(/^PPid:\s*(\d+)/m.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
        process.kill(victim === 'shell' ? parent : pid, 'SIGKILL');
        await waitFor(() => watcher() && watcher() !== pid);
        vpn('corp.test', '10.8.0.53');
        await waitFor(() => systemAsks('wiki.corp.test') === TUNNEL.address);
      });
    }

    it('covers more domains than fit on a line of scutil', async () => {
      const domains = Array.from({ length: 40 }, (_, index) => `${'d'.repeat(60)}${index}.test`);
      vpn(domains.join(' '), '10.8.0.53');
      await start('proxy');
      const report = scutil();
      expect(domains.filter((domain) => systemAsks(domain, report) !== TUNNEL.address)).to.eql([]);
    });
  });

  describe('the servers', () => {
    it('are those of the best entry alone', () => {
      vpn('""', '10.8.0.53 10.8.0.54', 53, 'Interface 16 (utun2)');
      const device = INTERFACES.utun2;
      const servers = ['10.8.0.53', '10.8.0.54'].map((address) => ({ address, port: 53, device }));
      expect(mac.platform.network.resolvers()).to.eql(servers);
    });

    it('are tried in turn, a link-local one by its interface', async () => {
      const { port } = await serverSaying('192.0.2.7');
      mac.write('dns-server', `fe80::1%en0,${REMOTE} ${port}\n`);
      await start('local');
      expect(await lookUp('site.test')).to.equal('192.0.2.7');
      expect(mac.dialled[0]).to.eql({ host: `fe80${'0'.repeat(27)}1`, port, boundTo: INTERFACES.en0 });
    });

    it('are read again on a new network, with no query waiting for scutil', async () => {
      await start('local');
      mac.platform.network.commands.readNow = () => expect.fail('a wait for scutil');
      mac.write('dns-server', '172.20.10.1 53\n');
      mac.setRoutes([...mac.routes().filter((route) => !route.endsWith(' en0')), '0.0.0.0/0 en5']);
      await waitFor(() => mac.platform.network.resolvers()[0].address === '172.20.10.1');
    });

    it('may be one stub on loopback, which is never sent its own query', async () => {
      const { port, heard } = await serverSaying('192.0.2.7');
      mac.write('dns-server', `${LOOPBACK} ${port}\n`);
      mac.processes.set(400, { path: '/usr/local/sbin/filter' });
      mac.sockets.push({ transport: 'udp', pid: 400, local: { address: LOOPBACK, port } });
      await start('local');
      expect(await lookUp('site.test')).to.equal('192.0.2.7');
      const local = { address: '192.0.0.8', port: kernel.lastPort + 1 };
      mac.sockets.push({ transport: 'udp', pid: 400, local, remote: TUNNEL });
      expect((await ask('loop.test')).rcode).to.equal('SERVFAIL');
      expect(heard).to.eql(['site.test']);
    });
  });

  describe("a VPN's domain", () => {
    let usual, inner;
    beforeEach(async () => {
      [usual, inner] = [await serverSaying('192.0.2.7'), await serverSaying(REMOTE)];
      mac.write('dns-server', `${REMOTE} ${usual.port}\n`);
      vpn('corp.test', REMOTE, inner.port, 'Interface 16 (utun2)');
    });

    for (const mode of ['local', 'auto', 'proxy']) {
      it(`is asked of its own server in ${mode} mode, but a name that a rule blocks gets a placeholder`, async () => {
        await start(mode, { 'chat.corp.test': 'block' });
        expect(await lookUp('wiki.corp.test')).to.equal(REMOTE);
        expect(mac.dialled).to.eql([{ host: REMOTE, port: inner.port, boundTo: INTERFACES.utun2 }]);
        const address = await lookUp('chat.corp.test');
        expect(address).to.match(PLACEHOLDER);
        expect((await kernel.connect({ address, port: await target() })).state).to.equal('refused');
        expect([usual.heard, inner.heard]).to.eql([[], ['wiki.corp.test']]);
      });
    }

    it("serves Culvert's own lookups, where the longest domain wins", async () => {
      const { port } = await serverSaying('192.0.2.8');
      mac.write('resolver/lab.corp.test', `${LOOPBACK} ${port}\n`);
      await start('proxy');
      const { names } = tunnel.services;
      const lookup = { pid: null, placeholder: '198.18.0.9', mayAsk: () => true };
      expect(await names.resolve('proxy.corp.test.')).to.eql([REMOTE]);
      expect(await names.resolve('db.lab.corp.test.', lookup)).to.eql(['192.0.2.8']);
      expect(await names.resolve('notcorp.test.')).to.eql(['192.0.2.7']);
    });
  });

  it("finds a name under .local by the system's multicast DNS", async () => {
    const { lookup } = systemDns;
    later(() => (systemDns.lookup = lookup));
    const found = { 4: [], 6: [{ address: 'fe80::9' }, { address: 'fd00::9' }] };
    systemDns.lookup = async (name, { family }) => (name === 'nas.local' ? found[family] : []);
    await start('proxy');
    expect(await tunnel.services.names.resolve('NAS.local')).to.eql(['fd00::9']);
  });

  for (const mode of ['local', 'proxy']) {
    it(`keeps Private Relay and a discovered encrypted resolver off in ${mode} mode`, async () => {
      const { port, heard } = await serverSaying('192.0.2.7');
      mac.write('dns-server', `${REMOTE} ${port}\n`);
      await start(mode, { '*.icloud.com; *.arpa': 'direct' });
      expect((await ask('mask.icloud.com')).rcode).to.equal('NXDOMAIN');
      expect((await ask('mask-h2.icloud.com', 'UNKNOWN_65')).rcode).to.equal('NXDOMAIN');
      expect(await ask('_dns.resolver.arpa', 'UNKNOWN_64')).to.deep.include({ rcode: 'NOERROR', answers: [] });
      expect(await lookUp('www.icloud.com')).to.equal('192.0.2.7');
      expect(heard).to.eql(['www.icloud.com']);
    });
  }

  it('flushes the caches and leaves no process when the tunnel is killed', async () => {
    const from = (path) => JSON.stringify(new URL(`../../src/${path}`, import.meta.url).href);
    const program = `const { Commands } = await import(${from('os/darwin/commands.ts')});
      const { DnsWatcher } = await import(${from('capture/darwin/dns-watcher.ts')});
      new DnsWatcher(new Commands(process.argv[1]), () => process.kill(process.pid, 'SIGKILL'));`;
    await once(spawn(process.execPath, ['--import=tsx', '--input-type=module', '-e', program, mac.bin]), 'exit');
    await waitFor(() => mac.log().length === 2);
    expect(mac.log()).to.eql(['dscacheutil -flushcache', 'killall -HUP mDNSResponder']);
    const state = `/proc/${mac.read('watcher-pid').trim()}/cmdline`;
    await waitFor(() => !fs.existsSync(state) || fs.readFileSync(state).length === 0);
  });
});
