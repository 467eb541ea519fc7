import { randomBytes } from 'node:crypto';
import { chownSync, copyFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { countPackets, CULVERT, culvertHome, FAR, issueCertificate, makeAuthority, program } from '../lab/index.ts';
import { runCulvert, startDnsmasq, startMicrosocks, startSite, startSquid, startTunnel } from '../lab/index.ts';
import { visit, waitFor } from '../lab/index.ts';
import { describeInLab, needsCapture, needsTools } from '../lab/mocha.ts';
import { digestSettings, KERBEROS_TOOLS, LOGIN_REQUIRED, NTLM_TOOLS, OFFICE_PASSWORD } from '../lab/office.ts';
import { startDomain, startRealm } from '../lab/office.ts';
import { expectOnlyOwnersRights, makeOwnersFolder, Owner } from './owner-helpers.ts';
import { IS_ROOT, USER } from './run-helpers.ts';
import { startBus, startResolved } from './stub-daemons.ts';

const PASSWORD = encodeURIComponent(OFFICE_PASSWORD);
const CURL = ['curl', '-q', '-fsS', '--max-time', 20];
const SITE = 'http://site.test/';
const ECHO = 'http://site.test:81/echo';
const TLS = 1000;
const PORT = { digest: 3128, ntlm: 3129, negotiate: 3130, both: 3131, wrapped: 3132 };
const DOMAIN_USER = `LAB%5Cnobody:${PASSWORD}@`;
const SCHEMES = [
  { title: 'Digest', port: PORT.digest, login: `ann:${PASSWORD}@`, user: 'ann' },
  { title: 'NTLM', port: PORT.ntlm, login: DOMAIN_USER, user: 'nobody' },
  { title: 'Negotiate (Kerberos)', port: PORT.negotiate, login: '', user: 'ann@LAB.TEST' },
];

describeInLab('logins to a real squid', (lab) => {
  const squids = {};
  let dns, echo, domain, realm, authority, leaked, tunnel;

  const url = (protocol, login, port) => `${protocol}://${login}proxy.test:${port}`;
  const up = async (args, env = realm.env) => (tunnel = await startTunnel(lab.pc, args, { env }));
  const status = async () => JSON.parse((await runCulvert(lab.pc, ['status', '--json'])).stdout);
  // Without root, some kernels allow only the capture by routes.
  const warnings = async () => (await status()).warnings.filter(({ code }) => code !== 'capture-by-routes');
  const logOf = (port) => squids[port].stdout.split('\n').filter(Boolean);
  const destroyTickets = () => rmSync(realm.env.KRB5CCNAME.replace('FILE:', ''), { force: true });

  /** As a browser does. Gives how many were served. */
  async function burst() {
    const parallel = ['-Z', '--parallel-immediate', '-o', '/dev/null', '-w', '%{http_code}\n'];
    const { stdout } = await lab.pc.run([...CURL, ...parallel, `${SITE}[1-30]`]);
    return stdout.match(/200\n/g)?.length ?? 0;
  }

  before(async function () {
    needsTools(this, ...NTLM_TOOLS, ...KERBEROS_TOOLS);
    [domain, realm] = await Promise.all([startDomain(lab.far), startRealm(lab.far)]);
    dns = await startDnsmasq(lab.far, realm.dnsOptions);
    authority = makeAuthority(lab.far.folder);
    const { cert, key } = issueCertificate(lab.far.folder, authority, 'DNS:proxy.test');
    const schemes = {
      digest: digestSettings(lab.far),
      ntlm: domain.settings.ntlm,
      negotiate: realm.settings,
      both: [...realm.settings, ...domain.settings.ntlm],
      wrapped: domain.settings.negotiate,
    };
    const starts = Object.entries(PORT).map(async ([name, port]) => {
      const tls = `https_port ${port + TLS} tls-cert=${cert} tls-key=${key}`;
      squids[port] = await startSquid(lab.far, { port, settings: [tls, ...schemes[name], ...LOGIN_REQUIRED] });
    });
    [echo] = await Promise.all([
      lab.far.serve(81, program('echo-site', 81)),
      ...starts,
      startSite(lab.far),
      startMicrosocks(lab.far),
    ]);
    leaked = await countPackets(lab.far, 'tcp dport { 80, 81 }');
  });
  beforeEach(() => realm.kinit());
  afterEach(async () => {
    await tunnel?.stop();
    expect(tunnel?.output ?? '').not.to.include('sésame');
    expect(await leaked(), 'packets sent direct').to.equal(0);
  });

  for (const { title, port, login, user } of SCHEMES) {
    describe(`by ${title}`, () => {
      it('serves 30 connections at once, and then skips the first refusal', async () => {
        await up(['--proxy', url('http', login, port)]);
        expect(await burst(), tunnel.output).to.equal(30);
        await visit(lab.pc, 'http://later.test/');
        await squids[port].waitForLine(['CONNECT later.test:80 200', user]);
        // NTLM's challenge is a 407 too.
        const refusals = logOf(port).filter((line) => line.includes('later.test:80 407'));
        expect(refusals).to.have.length(title === 'NTLM' ? 1 : 0);
      });

      it('logs in inside TLS, as the second hop of a chain', async () => {
        const hops = [`socks5://${FAR.v4}:1080`, url('https', login, port + TLS)];
        await up([...hops.flatMap((hop) => ['--proxy', hop]), '--proxy-ca', authority.cert]);
        await visit(lab.pc, 'http://chained.test/');
        await squids[port].waitForLine(['CONNECT chained.test:80 200', user]);
      });

      it('carries bodies whole through a plain HTTP proxy, from the first request on', async () => {
        await up(['--proxy', url('http-plain', login, port)]);
        for (const [size, header] of [
          [3e6, 'Transfer-Encoding: chunked'],
          [3e6, 'Expect: 100-continue'],
          [5e4, 'Connection: close'],
        ]) {
          const file = lab.pc.writeFile('body', randomBytes(size));
          const post = ['-H', header, '--data-binary', `@${file}`];
          await lab.pc.output([...CURL, ...post, '-o', `${file}.1`, ECHO, '-o', `${file}.2`, ECHO]);
          await lab.pc.output(`cmp ${file} ${file}.1 && cmp ${file} ${file}.2`);
        }
        expect(await lab.pc.output([...CURL, '-w', '%{num_connects}', '-o', '/dev/null', `${SITE}[1-3]`])).to.equal(
          '100',
        );
        await visit(lab.pc, SITE, '-0');
        expect(await burst(), tunnel.output).to.equal(30);
      });

      it("takes a site's own 407 for no refusal, and sends the body once", async () => {
        await up(['--proxy', url('http-plain', login, port)]);
        const post = ['curl', '-q', '-sS', '--max-time', 20, '-d', 'body', '-w', ' %{http_code} '];
        const denied = `${ECHO}/${port}?status=407`;
        expect(await lab.pc.output([...post, ECHO, denied, ECHO])).to.equal('body 200 body 407 body 200');
        expect([echo.stdout.split(`POST /echo/${port}`).length - 1, await warnings()]).to.eql([1, []]);
      });

      it('serves `culvert run`, and is named by `proxy test` and `doctor`', async () => {
        const [proxy, options] = [url('http', login, port), { env: realm.env }];
        const run = await runCulvert(lab.pc, ['run', '--proxy', proxy, '--', ...CURL.map(String), SITE], options);
        expect(run.stdout, run.stderr).to.include('site.test');
        for (const each of [proxy, url('http-plain', login, port)]) {
          const test = await runCulvert(lab.pc, ['proxy', 'test', each, '--target', 'site.test:80', '--json'], options);
          expect(JSON.parse(test.stdout), test.stdout).to.include({ ok: true, scheme: title });
        }
        await useInProfile(proxy);
        expect((await runCulvert(lab.pc, ['doctor'], options)).stdout).to.include(`takes the login by ${title}.`);
      });
    });
  }

  async function useInProfile(proxy) {
    rmSync(culvertHome(lab.pc), { recursive: true, force: true });
    const added = await runCulvert(lab.pc, ['proxy', 'add', proxy, '--label', 'Office', '--default']);
    expect(added.status, added.stderr).to.equal(0);
  }

  it('never sends Basic to a proxy that offers only NTLM, with a domain in the name or without', async () => {
    const basic = 'Unsupported or unconfigured';
    for (const login of [DOMAIN_USER, `nobody:${PASSWORD}@`]) {
      await up(['--proxy', url('http', login, PORT.ntlm)]);
      await visit(lab.pc, SITE);
      await tunnel.stop();
    }
    expect(squids[PORT.ntlm].output).not.to.include(basic);
    await lab.pc.run([...CURL, '-px', `proxy.test:${PORT.ntlm}`, '-U', 'a:b', SITE]);
    await squids[PORT.ntlm].waitForLine(basic);
  });

  it('tries a wrong password once for 30 connections, says so, and goes on when it is changed', async () => {
    await useInProfile(url('http', 'LAB%5Cnobody:wrong@', PORT.ntlm));
    await up([]);
    const before = domain.failures();
    expect(await burst()).to.equal(0);
    await tunnel.waitForLine(['site.test:80', 'account is not locked']);
    expect(await warnings()).to.have.nested.property('[0].code', 'login-paused');
    await runCulvert(lab.pc, ['proxy', 'edit', 'Office', '--url', url('http', DOMAIN_USER, PORT.ntlm)]);
    await waitFor(async () => (await warnings()).length === 0);
    expect([await burst(), domain.failures() - before]).to.eql([30, 1]);
  });

  it('tries a wrong password once by Digest too', async () => {
    await up(['--proxy', url('http', 'ann:wrong@', PORT.digest)]);
    const answers = await countPackets(lab.far, `tcp dport ${PORT.digest} meta length > 300`);
    expect([await burst(), await answers()]).to.eql([0, 1]);
    await tunnel.waitForLine('refused the login by Digest');
  });

  it('tries a password once after the domain has changed it', async () => {
    await up(['--proxy', url('http', DOMAIN_USER, PORT.ntlm)]);
    expect(await burst()).to.equal(30);
    const before = domain.failures();
    await domain.setPassword('another');
    const served = await burst().finally(() => domain.setPassword(OFFICE_PASSWORD));
    await waitFor(() => domain.failures() > before);
    expect([served, domain.failures() - before]).to.eql([0, 1]);
  });

  it('sends NTLM under Negotiate where nothing else is offered', async () => {
    destroyTickets();
    await up(['--proxy', url('http', DOMAIN_USER, PORT.wrapped)]);
    await visit(lab.pc, SITE);
  });

  it('prefers the ticket to a password, and falls back on the password without one', async () => {
    await up(['--proxy', url('http', DOMAIN_USER, PORT.both)]);
    await visit(lab.pc, 'http://ticket.test/');
    destroyTickets();
    await visit(lab.pc, 'http://password.test/');
    await squids[PORT.both].waitForLine(['ticket.test:80 200', 'ann@LAB.TEST']);
    await squids[PORT.both].waitForLine(['password.test:80 200', 'nobody']);
  });

  it('says kinit when the ticket has expired, and takes the new one at once', async () => {
    await realm.kinit('-l', '1s');
    await up(['--proxy', url('http', '', PORT.negotiate)]);
    await waitFor(async () => (await lab.far.run(['klist', '-s'], { env: realm.env })).status !== 0);
    await waitFor(async () => (await lab.pc.run([...CURL, SITE])).status !== 0);
    await tunnel.waitForLine(['site.test:80', 'has expired', 'kinit']);
    expect(await warnings()).to.have.nested.property('[0].code', 'ticket-missing');
    await realm.kinit();
    await visit(lab.pc, SITE);
    expect(await warnings()).to.eql([]);
  });

  for (const capture of ['connections', 'routes']) {
    it(`lets only its own request for a ticket past the proxy, under the kill switch and ${capture}`, async function () {
      await needsCapture(this, lab.pc, capture);
      await up(['--proxy', url('http', '', PORT.negotiate), '--kill-switch', '--capture', capture]);
      const before = realm.issued();
      await visit(lab.pc, SITE);
      expect(realm.issued()).to.be.above(before);

      await realm.kinit();
      const toKdc = await countPackets(lab.far, 'th dport 88');
      const script = CULVERT[1].replace('culvert.js', 'ticket-clerk.js');
      const input = `${JSON.stringify({ host: 'proxy.test', variables: realm.env })}\n`;
      expect(await lab.pc.output([CULVERT[0], script], { input })).to.include('problem');
      expect(await toKdc()).to.equal(0);
    });
  }

  it("finds a session's tickets for a service, with the owner's rights alone", async function () {
    if (!IS_ROOT) this.skip();
    const home = makeOwnersFolder(join(lab.pc.folder, 'homes/ann'));
    const { KRB5_CONFIG, KRB5CCNAME } = realm.env;
    const owner = new Owner(lab.pc, home, { STATE_DIRECTORY: join(lab.pc.folder, 'kept'), KRB5_CONFIG });
    await owner.output('the owner', `proxy add ${url('http', '', PORT.negotiate)} --default`);
    const cache = `/tmp/krb5cc_${USER}_${randomBytes(6).toString('hex')}`;
    try {
      copyFileSync(KRB5CCNAME.replace('FILE:', ''), cache);
      tunnel = await owner.startTunnel('--service');
      const asOwner = ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups', ...CURL, SITE];
      expect((await lab.pc.run(asOwner)).status, "with root's file").to.equal(7);
      await tunnel.waitForLine(['no Kerberos ticket', 'kinit']);
      chownSync(cache, USER, USER);
      await lab.pc.output(asOwner);
      const children = readFileSync(`/proc/${tunnel.pid}/task/${tunnel.pid}/children`, 'utf8').trim().split(' ');
      expectOnlyOwnersRights(children.find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('clerk')));
    } finally {
      rmSync(cache);
    }
  });

  describe('behind systemd-resolved', () => {
    it('finds the KDC, and lets no other lookup of that kind out', async () => {
      await startBus(lab.pc);
      await startResolved(lab.pc);
      await up(['--proxy', url('http', '', PORT.negotiate)]);
      await visit(lab.pc, SITE);
      await lab.pc.run(['dig', '+time=2', '+tries=1', 'SRV', '_kerberos._udp.secret.test']);
      expect(dns.output).not.to.include('secret.test');
    });
  });
});
