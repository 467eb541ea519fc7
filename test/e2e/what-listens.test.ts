import { expect } from 'chai';
import { FAR, issueCertificate, makeAuthority, runCulvert, startDante, startDnsmasq } from '../lab/index.ts';
import { startMicrosocks, startSite, startSquid, startSshd, startSshSocks, startTinyproxy } from '../lab/index.ts';
import { describeInLab, needsTools } from '../lab/mocha.ts';

const LOGIN = { user: 'ann', password: 'hunter2' };
const SITE = 'site.test:80';
const PORTS = {
  squid: 3128,
  'squid with a login': 3129,
  'squid that denies all': 3130,
  'squid with TLS': 3131,
  tinyproxy: 8888,
  'tinyproxy with a login': 8889,
  microsocks: 1080,
  Dante: 1081,
  'ssh -D': 1082,
  sshd: 2222,
  "Node's web server": 80,
  "Python's web server": 8000,
  'a server like nginx': 9000,
  'a server that says 200 to anything': 9001,
  'a mail server': 9002,
  'a silent server': 9003,
  'a server that hangs up': 9004,
  'a proxy that does not sign its answers': 9005,
  'a server like Tor': 9006,
};
const STRANGERS = String.raw`
  const serve = (port, meet) => require('net').createServer((peer) => meet(peer.on('error', () => {}))).listen(port);
  const answer = (choose) => (peer) => peer.once('data', (bytes) => {
    console.log(JSON.stringify(String(bytes)));
    peer.end('HTTP/1.1 ' + choose(String(bytes)) + '\r\nContent-Length: 2\r\n\r\nhi');
  });
  serve(9000, answer((asked) => (/^HEAD/.test(asked) ? '200 OK' : /^[A-Z]/.test(asked) ? '405 Not Allowed' : '400 Bad')));
  serve(9001, answer(() => '200 OK'));
  serve(9002, (peer) => peer.resume().write('220 mail.test ESMTP \x1b[2J' + 'x'.repeat(500) + '\r\n'));
  serve(9003, (peer) => peer.resume());
  serve(9004, (peer) => peer.destroy());
  serve(9006, (peer) => peer.once('data', (bytes) =>
    peer.end(/^[CGHP]/.test(bytes) ? 'HTTP/1.0 501 Tor is not an HTTP Proxy\r\nContent-Type: text/html\r\n\r\nhi' : '')));
  serve(9005, answer((asked) => (/^CONNECT|^HEAD http/.test(asked) ? '502 Bad Gateway' : '400 Bad')));`;

describeInLab('what listens at the address of a proxy', (lab) => {
  let authority, strangers, env;
  const url = (scheme, server, login = '') => `${scheme}://${login}${FAR.v4}:${PORTS[server]}`;
  const json = async (args, input = '') =>
    JSON.parse((await runCulvert(lab.pc, [...args, '--json'], { env, input })).stdout);

  before(async () => {
    const { far } = lab;
    authority = makeAuthority(far.folder);
    [strangers] = await Promise.all([
      far.serve(9005, [process.execPath, '-e', STRANGERS]),
      startSquid(far, { port: 3129, login: LOGIN }),
      startSquid(far, { port: 3130, settings: ['http_access deny all'] }),
      startSquid(far, { port: 3131, certificate: issueCertificate(far.folder, authority, `IP:${FAR.v4}`) }),
      startTinyproxy(far, { port: 8889, login: LOGIN }),
      ...[startSquid, startTinyproxy, startMicrosocks, startDante, startSshSocks].map((start) => start(far)),
      ...[startSshd, startSite, startDnsmasq].map((start) => start(far)),
    ]);
  });
  beforeEach(async () => (env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]) }));

  async function expectFinding(args, step, status, detail) {
    const { ok, steps } = await json(['proxy', 'test', ...args]);
    const found = steps.find((each) => each.step === step);
    expect([ok, found.status], found.detail).to.eql([status !== 'failed', status]);
    expect(found.detail).to.match(detail);
  }

  it('passes every working proxy, in each protocol that it speaks', async () => {
    const http = Object.keys(PORTS).filter((name) => /^(squid(?! with TLS)|tinyproxy|a proxy)/.test(name));
    const lines = [
      ...http.flatMap((name) => [url('http', name), url('http-plain', name)]),
      ...['Dante', 'ssh -D'].flatMap((name) => ['socks4', 'socks4a', 'socks5'].map((scheme) => url(scheme, name))),
      url('socks5', 'microsocks'),
    ];
    await runCulvert(lab.pc, ['set', 'http-proxy-support', 'on'], { env });
    await json(['proxy', 'import', '-'], lines.join('\n'));
    await json(['proxy', 'add', url('https', 'squid with TLS'), '--ca', authority.cert]);
    const results = await json(['proxy', 'test', '--all']);
    expect(results.filter(({ ok }) => !ok)).to.eql([]);
    expect(results).to.have.length(lines.length + 1);
    const remarked = results.filter(({ detail }) => detail).map(({ protocol, proxy }) => `${protocol}://${proxy}`);
    expect(remarked).to.eql([url('socks4', 'ssh -D'), url('socks4a', 'ssh -D')]);
  });

  for (const [scheme, server, status, detail] of [
    ['http', 'microsocks', 'failed', /speaks SOCKS5\. .*socks5:\/\//],
    ['http', 'ssh -D', 'failed', /socks5:\/\//],
    ['http', 'squid with TLS', 'failed', /speaks TLS.*https:\/\//],
    ['socks4', 'microsocks', 'failed', /socks5:\/\//],
    ['socks4', 'tinyproxy', 'failed', /http:\/\//],
    ['socks5', 'squid with TLS', 'failed', /https:\/\//],
    ['socks5', 'sshd', 'failed', /an SSH server/],
    ['http', 'sshd', 'failed', /an SSH server.*"SSH-2\.0-OpenSSH/],
    ['socks4', 'a mail server', 'failed', /a mail server.*"220 mail\.test ESMTP \?\[2Jx{1,80}"/],
    ['http', 'a server like nginx', 'failed', /is a web server.*405 Not Allowed/],
    ['http', 'a server that says 200 to anything', 'failed', /is a web server/],
    ['http-plain', "Node's web server", 'failed', /is a web server/],
    ['http', "Node's web server", 'warning', /looks like a web server.*hung up on CONNECT/],
    ['http', 'a server that hangs up', 'warning', /hangs up/],
    ['http', 'a server like Tor', 'failed', /speaks SOCKS5\. .*socks5:\/\//],
  ]) {
    it(`tells of ${server}, set as ${scheme}`, () => expectFinding([url(scheme, server)], 'login', status, detail));
  }

  it('tells of a silent server, without a round of waiting for each question', async () => {
    const { ok, steps } = await json(['proxy', 'test', url('http', 'a silent server')]);
    const { status, detail, ms } = steps.find(({ step }) => step === 'login');
    expect([ok, status]).to.eql([true, 'warning']);
    expect(detail).to.include('says nothing');
    expect(ms).to.be.within(5000, 10_000);
  });

  it("tells of Python's web server", async function () {
    needsTools(this, 'python3');
    await lab.far.serve(8000, ['python3', '-m', 'http.server', '-d', env.CULVERT_HOME, 8000]);
    for (const scheme of ['http', 'http-plain', 'socks5']) {
      await expectFinding([url(scheme, "Python's web server")], 'login', 'failed', /is a web server \("SimpleHTTP/);
    }
  });

  for (const [scheme, server, step, detail] of [
    ['http', 'Dante', 'connect', /socks5:\/\//],
    ['https', 'squid', 'tls', /Set .*http:\/\//],
    ['http', "Node's web server", 'connect', /web server/],
    ['http-plain', "Node's web server", 'connect', /is a web server/],
    ['http', 'a server that says 200 to anything', 'connect', /is a web server/],
  ]) {
    it(`tells of ${server}, set as ${scheme}, with a target`, () =>
      expectFinding([url(scheme, server), '--target', SITE], step, 'failed', detail));
  }

  it('sends no password, and only warns of a web server that a login might open', async () => {
    const proxy = url('http', 'a server like nginx', 'ann:hunter2@');
    await expectFinding([proxy], 'login', 'warning', /looks like a web server/);
    await json(['proxy', 'add', proxy, '--default']);
    await json(['doctor']);
    expect(strangers.stdout)
      .to.include('CONNECT culvert.invalid')
      .and.not.match(/authorization/i);
  });

  it('removes what is surely no proxy, and keeps what is in doubt', async () => {
    const servers = ['squid', 'sshd', 'a server like nginx', "Node's web server", 'a server that hangs up'];
    const lines = [...servers.map((name) => url('http', name)), url('socks5', 'tinyproxy')];
    await json(['proxy', 'import', '-'], lines.join('\n'));
    const results = await json(['proxy', 'test', '--all', '--remove-failed']);
    expect(results.map(({ status }) => status)).to.eql(['ok', 'failed', 'failed', 'untested', 'untested', 'failed']);
    expect(results.at(-1).detail).to.include('http://');
    expect((await json(['proxy', 'list'])).map(({ port }) => port)).to.eql([3128, 80, 9004]);
  });

  it('imports no web server as a proxy', async () => {
    const servers = [
      "Node's web server",
      'a server like nginx',
      'squid that denies all',
      'a proxy that does not sign its answers',
    ];
    const lines = servers.map((name) => `${FAR.v4}:${PORTS[name]}`);
    const { added, problems } = await json(['proxy', 'import', '-'], lines.join('\n'));
    expect([added.length, problems.map(({ line }) => line)]).to.eql([2, [1, 2]]);
    for (const { text } of problems) expect(text).to.match(/web server.*give the type/);
  });
});
