import { expect } from 'chai';
import { DISTANT, issueCertificate, linkDistantly, makeAuthority, runCulvert, startDnsmasq } from '../lab/index.ts';
import {
  startMicrosocks,
  startSite,
  startSquid,
  startTinyproxy,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const LOGIN = { user: 'ann', password: 's3cret' };
const SITE = `http://${TARGET.v4}/`;
const far = (scheme, port) => `${scheme}://${LOGIN.user}:${LOGIN.password}@${DISTANT.v4}:${port}`;

describeInLab('spare connections to a distant proxy', (lab) => {
  let tunnel, authority, env, microsocks;
  before(async () => {
    authority = makeAuthority(lab.far.folder);
    const certificate = issueCertificate(lab.far.folder, authority, `IP:${DISTANT.v4}`);
    await linkDistantly(lab);
    [microsocks] = await Promise.all([
      startMicrosocks(lab.far, { login: LOGIN }),
      startDnsmasq(lab.far),
      startSite(lab.far),
      startTinyproxy(lab.far, { login: LOGIN }),
      startSquid(lab.far, { login: LOGIN, certificate }),
    ]);
  });
  beforeEach(async () => (env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]) }));
  afterEach(async () => {
    microsocks.child.kill('SIGCONT');
    await tunnel?.stop();
    await lab.far.output('nft flush ruleset');
    await waitFor(async () => (await held()).length === 0);
  });

  async function culvert(...args) {
    const { status, stdout, stderr } = await runCulvert(lab.pc, args, { env });
    expect(status, stderr).to.equal(0);
    return stdout;
  }
  /** The local ports of the connections that `pc` has open to the distant host. */
  async function held() {
    const lines = await lab.pc.output(`ss -Htn state established dst ${DISTANT.v4}`);
    return Array.from(lines.matchAll(/:(\d+) +\S+$/gm), ([, port]) => port);
  }
  const filter = (rule) =>
    lab.far.output('nft -f -', { input: `table inet t { chain c { type filter hook input priority 0; ${rule}; }; }` });
  const refuseNewConnections = () => filter('iifname slow1 tcp flags syn reject with tcp reset');
  const curl = (url) => lab.pc.run(['curl', '-qsS', '--max-time', 20, url]);

  async function use(...flags) {
    tunnel = await startTunnel(lab.pc, flags, { env });
    for (let times = 0; times < 4; times++) await visit(lab.pc, SITE);
  }
  /** Those that have been through all their handshakes are the ones that have fallen quiet. */
  async function settledSpares() {
    const quiet = async () => {
      const report = await lab.pc.output(`ss -Htin state established dst ${DISTANT.v4}`);
      const idleMs = Array.from(report.matchAll(/lastrcv:(\d+)/g), ([, ms]) => Number(ms));
      return idleMs.length > 0 && idleMs.length === (await held()).length && Math.min(...idleMs) > 700;
    };
    await waitFor(quiet);
    return held();
  }
  async function expectProxied() {
    expect((await visit(lab.pc, SITE)).client).to.equal(TARGET.v4);
  }

  for (const [title, flags] of [
    ['SOCKS5', () => ['--proxy', far('socks5', 1080)]],
    ['HTTP', () => ['--proxy', far('http', 8888)]],
    [
      'a chain that ends in TLS',
      () => ['--proxy', far('socks5', 1080), '--proxy', far('https', 3128), '--proxy-ca', authority.cert],
    ],
  ]) {
    it(`carry a connection through ${title} when no new one can be made`, async () => {
      await use(...flags());
      expect(await settledSpares()).to.have.length.within(1, 3);
      await refuseNewConnections();
      await expectProxied();
    });
  }

  it('are past the login, and leave connect to tell of a target that refuses', async () => {
    await use('--proxy', far('socks5', 1080));
    await settledSpares();
    const report = await lab.pc.output(`ss -Htin state established dst ${DISTANT.v4}`);
    // The greeting's answer and the login's.
    expect(report).to.match(/bytes_received:4 /);
    await refuseNewConnections();
    expect(await curl(`http://${TARGET.v4}:9/`)).to.include({ status: 7 });
    await tunnel.waitForLine(`did not connect to ${TARGET.v4}:9: connection refused`);
  });

  for (const [fate, verdict] of [
    ['reset', 'reject with tcp reset'],
    ['forgotten without a word', 'drop'],
  ]) {
    it(`are replaced unseen when they have been ${fate}`, async () => {
      await use('--proxy', far('socks5', 1080));
      await filter(`tcp sport { ${await settledSpares()} } counter ${verdict}`);
      await expectProxied();
      expect(await lab.far.output('nft list ruleset')).to.match(/counter packets [1-9]/);
      expect(tunnel.output).not.to.include('failed');
    });
  }

  it('go on an edit and on a change of network, and stay away when the proxy declines them', async () => {
    await culvert('proxy', 'add', far('socks5', 1080), '--default', '--label', 'Far');
    await use();
    const gone = () => waitFor(async () => (await held()).length === 0);
    await settledSpares();
    await lab.pc.ip('addr add 198.51.100.77/24 dev slow0');
    await gone();
    for (let times = 0; times < 4; times++) await visit(lab.pc, SITE);
    await settledSpares();
    expect(JSON.parse(await culvert('proxy', 'edit', 'Far', '--no-spares', '--json'))).to.include({ spares: false });
    await gone();
    for (let times = 0; times < 4; times++) await visit(lab.pc, SITE);
    await gone();
    await refuseNewConnections();
    expect(await curl(SITE)).to.include({ status: 7 });
    expect(JSON.parse(await culvert('proxy', 'edit', 'Far', '--spares', '--json'))).to.include({ spares: true });
  });

  it('are not made with --no-spares', async () => {
    await use('--proxy', far('socks5', 1080), '--no-spares');
    await waitFor(async () => (await held()).length === 0);
    await tunnel.stop();
    expect(await runCulvert(lab.pc, ['up', '--no-spares'], { env })).to.include({ status: 2 });
  });

  async function useChain(timeoutSeconds, ...urls) {
    for (const [index, url] of urls.entries())
      await culvert('proxy', 'add', url, '--label', `P${index}`, '--no-default');
    const hops = urls.map((_, index) => `P${index}`);
    await culvert(
      ...`chain add C --kind redundancy --hops ${hops} --try-direct --timeout ${timeoutSeconds} --default`.split(' '),
    );
    await use();
    return settledSpares();
  }

  it('do not let a silent target send a chain direct, or to be asked twice', async () => {
    await useChain(3, far('socks5', 1080));
    await filter('iifname lo tcp dport 80 drop; iifname slow1 tcp flags syn counter');
    // Directly, the site would answer.
    expect(await curl(SITE)).to.include({ status: 7 });
    // Only the spare that replaces the taken one, and the question whether the proxy lives.
    expect(await lab.far.output('nft list ruleset')).to.include('counter packets 2 ');
  });

  it('do not keep a proxy that hangs at the head of its chain', async () => {
    await useChain(2, far('socks5', 1080), far('http', 8888));
    microsocks.child.kill('SIGSTOP');
    await expectProxied();
    await filter('iifname slow1 tcp dport 1080 tcp flags syn counter');
    await expectProxied();
    expect(await lab.far.output('nft list ruleset')).to.include('counter packets 0 ');
  });

  /** Connections three at a time, which with their spares are more than the proxy has places for. */
  async function crowd(port) {
    await use('--proxy', `http://${DISTANT.v4}:${port}`);
    for (let times = 0; times < 3; times++) await Promise.all([1, 2, 3].map(expectProxied));
  }

  it('make way at a proxy that denies a client with too many connections, and stay away', async () => {
    await startSquid(lab.far, { port: 3129, settings: ['acl many maxconn 3', 'http_access deny many'] });
    await crowd(3129);
    await expectProxied();
    await waitFor(async () => (await held()).length === 0);
  });

  it('make way at a proxy that lets further connections wait', async () => {
    await startTinyproxy(lab.far, { port: 8889, maxClients: 2 });
    await crowd(8889);
    await settledSpares();
    await expectProxied();
  });
});
