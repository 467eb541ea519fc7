import { expect } from 'chai';
import { CULVERT, FAR, runCulvert, startDnsmasq, startMicrosocks, startSite } from '../lab/index.ts';
import { startTinyproxy, startTunnel, TARGET } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { issueCertificate, makeAuthority } from '../lab/certificates.ts';
import { startDante, startSquid } from '../lab/more-servers.ts';

const LOGIN = { user: 'alice', password: 'sesame-42' };
const ALICE = 'alice:sesame-42@';
const SOCKS = `socks5://${ALICE}proxy.test:1080`;
const SITE = 'site.test:80';
const CLOSED = 'site.test:81';
const UNPRIVILEGED = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
const MARKS = { ok: '+', warning: '?', failed: '!', skipped: '-' };

/** One mark for each of resolve, reach, TLS, login, connect and UDP. */
const marksOf = ({ steps }) => steps.map(({ status }) => MARKS[status]).join('');

describeInLab('culvert proxy test', (lab) => {
  let socks;
  before(async () => {
    [socks] = await Promise.all([
      startMicrosocks(lab.far, { login: LOGIN }),
      startTinyproxy(lab.far, { login: LOGIN }),
      startDante(lab.far, { port: 1081 }),
      startDnsmasq(lab.far),
      startSite(lab.far),
    ]);
  });

  it('asks for no target when none is named, and says so', async () => {
    const { status, stdout } = await runCulvert(lab.pc, ['proxy', 'test', SOCKS]);
    expect(status).to.equal(0);
    expect(stdout).to.match(/^Log in +ok +[\d.]+ ms +Admitted as alice/m);
    expect(stdout).to.include('Add --target HOST:PORT');
    expect(socks.output).not.to.include('connected to');
  });

  for (const [what, url, target, marks, detail] of [
    ['SOCKS5 with UDP', `socks5://${FAR.v4}:1081`, SITE, '-+-+++', 'opened a relay'],
    ['SOCKS5 without UDP', SOCKS, SITE, '++-++?', 'does not carry UDP'],
    ['SOCKS4', `socks4://${FAR.v4}:1081`, SITE, '-+-++-', `connected to ${SITE}`],
    ['CONNECT', `http://${ALICE}proxy.test:8888`, SITE, '++-++-', 'Admitted as alice'],
    ['CONNECT with no target', `http://${ALICE}proxy.test:8888`, null, '++----', 'no target was named'],
    ['plain HTTP', `http-plain://${ALICE}proxy.test:8888`, SITE, '++-++-', 'HEAD / with 200'],
    ['an unknown name', 'socks5://nowhere.invalid:1080', SITE, '!-----', "Check the proxy's name"],
    ['a closed port', 'socks5://proxy.test:1', SITE, '+!----', 'that it is running'],
    ['TLS to a proxy without it', 'https://proxy.test:80', SITE, '++!---', 'TLS'],
    ['the wrong protocol', 'socks5://proxy.test:80', SITE, '++-!--', 'does not speak SOCKS5'],
    ['a wrong SOCKS5 password', 'socks5://alice:x@proxy.test:1080', SITE, '++-!--', 'refused the login'],
    ['a wrong CONNECT password', 'http://alice:x@proxy.test:8888', SITE, '++-!--', 'refused the login'],
    ['a wrong plain HTTP password', 'http-plain://alice:x@proxy.test:8888', SITE, '++-!--', 'refused the login'],
    ['a target that refuses SOCKS5', SOCKS, CLOSED, '++-+!?', "Check the target's"],
    ['a target that refuses plain HTTP', `http-plain://${ALICE}proxy.test:8888`, CLOSED, '++-+!-', 'did not fetch'],
    ['a target that SOCKS4 cannot name', 'socks4://proxy.test:1081', `[${TARGET.v6}]:80`, '+---!-', 'IPv6'],
  ]) {
    it(`reports ${what}`, async () => {
      const args = ['proxy', 'test', url, '--json', ...(target ? ['--target', target] : [])];
      const { status, stdout } = await runCulvert(lab.pc, args);
      const report = JSON.parse(stdout);
      expect(marksOf(report), stdout).to.equal(marks);
      expect([status, report.ok]).to.eql(marks.includes('!') ? [1, false] : [0, true]);
      expect(stdout).to.include(detail).and.not.include(LOGIN.password);
    });
  }

  it("tests the profile's proxy with its stored password", async () => {
    expect((await runCulvert(lab.pc, ['proxy', 'test'])).status).to.equal(2);
    await runCulvert(lab.pc, ['proxy', 'add', SOCKS, '--label', 'Office']);
    for (const reference of [[], ['Office']]) {
      const { stdout } = await runCulvert(lab.pc, ['proxy', 'test', ...reference, '--target', SITE]);
      expect(stdout).to.include('SOCKS5 proxy proxy.test:1080 (Office) works.');
    }
  });

  it('passes TLS only with the authority that signed the certificate', async () => {
    const authority = makeAuthority(lab.far.folder);
    const certificate = issueCertificate(lab.far.folder, authority, 'DNS:proxy.test');
    await startSquid(lab.far, { port: 3129, certificate });
    const url = 'https://proxy.test:3129';
    await runCulvert(lab.pc, ['proxy', 'add', url, '--label', 'Private', '--ca', authority.cert]);
    for (const [reference, marks] of [
      ['Private', '+++++-'],
      [url, '++!---'],
    ]) {
      const { stdout } = await runCulvert(lab.pc, ['proxy', 'test', reference, '--target', SITE, '--json']);
      expect(marksOf(JSON.parse(stdout)), stdout).to.equal(marks);
    }
  });

  it('works without privileges, and says when a running tunnel carried it', async () => {
    async function test(prefix) {
      const command = [...prefix, ...CULVERT, 'proxy', 'test', SOCKS, '--target', SITE, '--json'];
      const report = JSON.parse(await lab.pc.output(command));
      return [marksOf(report), report.throughTunnel];
    }
    expect(await test(UNPRIVILEGED)).to.eql(['++-++?', false]);
    await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1081`]);
    expect(await test(UNPRIVILEGED)).to.eql(['++-++?', true]);
    expect(await test([])).to.eql(['++-++?', false]);
  });
});
