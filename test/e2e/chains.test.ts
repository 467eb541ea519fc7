import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import {
  countPackets,
  FAR,
  issueCertificate,
  makeAuthority,
  PC,
  runCulvert,
  startDante,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startSquid,
  startSshSocks,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';

const LOGIN = { user: 'ann', password: 'p@ss: wörd/%' };
const IN_URL = `ann:${encodeURIComponent(LOGIN.password)}@`;
const SITE = 'http://site.test/';

describeInFreshLabs('every kind of proxy and chain', (lab) => {
  let dns, leaked;
  beforeEach(async () => {
    [dns] = await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
    leaked = await countPackets(lab.far, `ip daddr ${TARGET.v4}`);
  });

  const through = (...urls) => urls.flatMap((url) => ['--proxy', url]);
  const expectNoLeak = async () => expect(await leaked(), 'packets sent direct').to.equal(0);
  async function expectSite(url = SITE) {
    expect(Object.values(PC)).not.to.include((await visit(lab.pc, url)).client);
    await expectNoLeak();
  }
  async function expectFailure(tunnel, words, url = SITE) {
    expect((await lab.pc.run(['curl', '-g', '--max-time', 15, url])).status).to.equal(7);
    await tunnel.waitForLine(words);
    await expectNoLeak();
  }
  async function culvert(...args) {
    const { status, stdout, stderr } = await runCulvert(lab.pc, args);
    expect(status, stderr).to.equal(0);
    return stdout;
  }
  function certify(names = `DNS:proxy.test,IP:${FAR.v4},IP:${FAR.v6}`) {
    const authority = makeAuthority(lab.far.folder);
    return { ca: authority.cert, certificate: issueCertificate(lab.far.folder, authority, names) };
  }

  it('gives SOCKS4 an address that was resolved locally, and refuses IPv6', async () => {
    const [dante, tunnel] = await Promise.all([
      startDante(lab.far),
      startTunnel(lab.pc, through(`socks4://ann@${FAR.v4}:1081`)),
    ]);
    await expectSite();
    await dante.waitForLine(['tcp/connect', `${TARGET.v4}.80`]);
    await expectFailure(tunnel, ['SOCKS4', 'IPv6'], `http://[${TARGET.v6}]/`);
  });

  it('resolves no name for SOCKS4 when names go through the proxy', async () => {
    const [, tunnel] = await Promise.all([
      startDante(lab.far),
      startTunnel(lab.pc, [...through(`socks4://${FAR.v4}:1081`), '--dns', 'proxy']),
    ]);
    await expectFailure(tunnel, ['site.test:80', 'takes no names']);
    expect(dns.output).not.to.include('site.test');
  });

  it('gives the name to ssh -D by SOCKS4A', async () => {
    const [ssh] = await Promise.all([
      startSshSocks(lab.far),
      startTunnel(lab.pc, through(`socks4a://ann@${FAR.v4}:1082`)),
    ]);
    await expectSite();
    await ssh.waitForLine('socks4 host site.test port 80');
    expect(dns.output).not.to.include(`site.test from ${PC.v4}`);
  });

  it("names the schemes of Squid's 407, then logs in with the profile's user agent", async () => {
    await culvert(
      'proxy',
      'add',
      `http://${FAR.v4}:3128`,
      '--default',
      '--appear-as-browser',
      '--user-agent',
      'Agent/7',
    );
    const [squid, tunnel] = await Promise.all([startSquid(lab.far, { login: LOGIN }), startTunnel(lab.pc)]);
    await expectFailure(tunnel, 'wants a login by Basic');
    await culvert('proxy', 'edit', `${FAR.v4}:3128`, '--url', `http://${IN_URL}${FAR.v4}:3128`);
    await waitFor(() => visit(lab.pc, SITE).catch(() => null));
    await squid.waitForLine(['CONNECT', '200 ann "Agent/7"']);
  });

  it('passes a chain of SOCKS5, CONNECT inside TLS and SOCKS4A with logins, and names the hop that fails', async () => {
    const { ca, certificate } = certify();
    const hops = [`socks5://${IN_URL}${FAR.v4}:1081`, `https://${IN_URL}proxy.test:3128`, `socks4a://${FAR.v4}:1082`];
    const skipped = await countPackets(lab.far, 'tcp dport { 3128, 1082 }');
    const [dante, squid, ssh, tunnel] = await Promise.all([
      startDante(lab.far, { login: LOGIN }),
      startSquid(lab.far, { login: LOGIN, certificate }),
      startSshSocks(lab.far),
      startTunnel(lab.pc, [...through(...hops), '--proxy-ca', ca]),
    ]);
    await expectSite();
    await dante.waitForLine(['username%ann', '.3128']);
    await squid.waitForLine(`CONNECT ${FAR.v4}:1082 200 ann`);
    await ssh.waitForLine('socks4 host site.test port 80');
    expect(await skipped(), 'packets that skipped a hop').to.equal(0);
    await ssh.stop();
    await expectFailure(tunnel, ['hop 2 of 3', `${FAR.v4}:1082`]);
  });

  for (const hosts of [[`[${FAR.v6}]:3128`], ['proxy.test:3128', `${FAR.v4}:3129`]]) {
    it(`carries 32 MiB each way intact through TLS${hosts.length > 1 ? ' inside TLS' : ''}`, async () => {
      const { ca, certificate } = certify();
      await Promise.all([
        ...hosts.map((host) => startSquid(lab.far, { certificate, port: Number(host.slice(-4)) })),
        startTunnel(lab.pc, [...through(...hosts.map((host) => `https://${host}`)), '--proxy-ca', ca]),
      ]);
      const bytes = 32 * MiB;
      const steps = { client: `send:${bytes} receive`, server: `receive:${bytes} send:${bytes} end` };
      await expectIntact(await converse(lab, steps), { up: bytes, down: bytes });
      await expectNoLeak();
    });
  }

  it("refuses an unknown authority and a wrong name, and trusts the profile's CA", async () => {
    const { ca, certificate } = certify('DNS:proxy.test');
    await culvert('proxy', 'add', `https://${FAR.v4}:3128`, '--default', '--label', 'tls');
    const [squid, tunnel] = await Promise.all([startSquid(lab.far, { certificate }), startTunnel(lab.pc)]);
    await expectFailure(tunnel, ['is not trusted', '--ca']);
    await culvert('proxy', 'edit', 'tls', '--ca', ca);
    await waitFor(async () => (await lab.pc.run(['curl', SITE])) && tunnel.output.includes(`not for ${FAR.v4}`));
    expect(squid.output).not.to.include('CONNECT');
    await culvert('proxy', 'edit', 'tls', '--host', 'proxy.test');
    await waitFor(() => visit(lab.pc, SITE).catch(() => null));
    await expectNoLeak();
  });

  it("trusts the system's authorities, where curl finds them", async () => {
    const { ca, certificate } = certify();
    await Promise.all([
      startSquid(lab.far, { certificate }),
      startTunnel(lab.pc, through('https://proxy.test:3128'), { env: { CURL_CA_BUNDLE: '', SSL_CERT_FILE: ca } }),
    ]);
    await expectSite();
  });

  it('stores only the certificates of a CA file, and refuses one that has none', async () => {
    const { cert, key } = makeAuthority(lab.pc.folder);
    const both = lab.pc.writeFile('both.pem', readFileSync(key, 'utf8') + readFileSync(cert, 'utf8'));
    const add = (url, file) => runCulvert(lab.pc, ['proxy', 'add', url, '--ca', file, '--label', 'tls']);
    expect((await add('https://proxy.test:1', key)).stderr).to.include('holds no certificate');
    expect((await add('http://proxy.test:1', cert)).stderr).to.include('https://');
    expect((await add('https://proxy.test:1', both)).status).to.equal(0);
    const stored = () => lab.pc.output(`cat ${lab.pc.folder}/culvert/profiles/*.ppx`);
    expect(await stored())
      .to.include(readFileSync(cert, 'utf8').trim())
      .and.not.include('PRIVATE');
    await culvert('proxy', 'edit', 'tls', '--no-ca');
    expect(await stored()).not.to.include('CERTIFICATE');
  });

  async function useChain(kind, ...settings) {
    for (const port of [1080, 1090]) await culvert('proxy', 'add', `socks5://${FAR.v4}:${port}`, '--label', `p${port}`);
    await culvert('chain', 'add', 'Both', '--hops', 'p1080,p1090', '--kind', kind, ...settings, '--default');
    return Promise.all([startMicrosocks(lab.far), startMicrosocks(lab.far, { port: 1090 }), startTunnel(lab.pc)]);
  }

  it('falls back along a redundancy chain, and never to a direct connection', async () => {
    const [first, second, tunnel] = await useChain('redundancy');
    await expectSite();
    await first.stop();
    expect([first.output, second.output].map((log) => log.includes(':80'))).to.deep.equal([true, false]);
    await expectSite();
    await second.stop();
    await expectFailure(tunnel, ['No proxy of chain', ':1080', ':1090']);
  });

  it('spreads programs over a load-balancing chain, and keeps each on its proxy', async () => {
    const [first, second] = await useChain('load-balancing', '--same-proxy');
    for (const port of [81, 82]) {
      await startSite(lab.far, port);
      await lab.pc.output(['curl', '-fsS', '-H', 'Connection: close', `http://${TARGET.v4}:${port}/[1-3]`]);
    }
    await Promise.all([first.stop(), second.stop()]);
    const ports = ({ output }) => output.match(/(?<=connected to \S+:)\d+/g).join();
    expect([ports(first), ports(second)]).to.deep.equal(['81,81,81', '82,82,82']);
  });

  it('finds a proxy by name once the resolver is up, and follows it to a new address', async () => {
    await dns.stop();
    const serveAt = async (address) => [
      await startDnsmasq(lab.far, [`--host-record=moving.test,${address}`, '--local-ttl=1']),
      await lab.far.serve(1080, ['microsocks', '-i', address, '-p', 1080]),
    ];
    const tunnel = await startTunnel(lab.pc, through('socks5://moving.test:1080'));
    await expectFailure(tunnel, ['moving.test:1080', 'cannot be reached'], `http://${TARGET.v4}/`);
    for (const address of ['203.0.113.21', '203.0.113.22']) {
      const servers = await serveAt(address);
      await waitFor(() => visit(lab.pc, SITE).catch(() => null), { timeoutMs: 20_000 });
      await servers[1].waitForLine('connected to site.test:80');
      await Promise.all(servers.map((server) => server.stop()));
    }
    await expectNoLeak();
  });
});
