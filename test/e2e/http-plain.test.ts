import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { countPackets, FAR, program, startDnsmasq, startTinyproxy, startTunnel, TARGET } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { startSquid } from '../lab/more-servers.ts';

const LOGIN = { user: 'alice', password: 'sesame-42' };
const CURL = ['curl', '-q', '-gfsS', '--max-time', 20];

for (const [name, start, port] of [
  ['squid', startSquid, 3128],
  ['tinyproxy', startTinyproxy, 8888],
]) {
  describeInLab(`tunnelling through ${name} as a plain HTTP proxy`, (lab) => {
    const address = `${FAR.v4}:${port}`;
    const up = (login) => startTunnel(lab.pc, ['--proxy', `http-plain://${login}${address}`]);
    const curl = (...args) => lab.pc.output([...CURL, ...args]);
    let site, tunnel, leaked;

    before(async () => {
      await startDnsmasq(lab.far);
      [site] = await Promise.all([lab.far.serve(80, program('echo-site', 80)), start(lab.far, { port, login: LOGIN })]);
      leaked = await countPackets(lab.far, 'tcp dport { 80, 443 }');
    });
    afterEach(async () => expect(await leaked(), 'packets sent direct').to.equal(0));

    describe('with the right login', () => {
      before(async () => void (tunnel = await up('alice:sesame-42@')));
      after(() => tunnel.stop());

      it('logs in for every request, and the site never sees the login', async () => {
        const urls = [1, 2, 3].map((page) => `http://site.test/${page}`);
        const connects = await curl('-w', '%{num_connects}', ...urls);
        // tinyproxy closes after each reply.
        if (name === 'squid') expect(connects).to.equal('100');
        await site.waitForLine('GET /3 site.test no-login');
      });

      for (const [how, header] of [
        ['by length, after 100 Continue', 'Expect: 100-continue'],
        ['in chunks', 'Transfer-Encoding: chunked'],
      ]) {
        it(`carries 8 MB each way, ${how}`, async () => {
          const file = lab.pc.writeFile('body', randomBytes(8e6));
          await curl('-H', header, '-T', file, '-o', `${file}.back`, 'http://site.test/echo');
          expect((await lab.pc.run(['cmp', file, `${file}.back`])).status).to.equal(0);
        });
      }

      it('carries HEAD, and HTTP/1.0 with no Host', async () => {
        expect(await curl('-I', 'http://site.test/a', 'http://site.test/b')).to.match(/ 200 .* 200 /s);
        await curl('-0', '-H', 'Host:', 'http://old.test/page');
        await site.waitForLine('GET /page old.test');
      });

      it('goes to the name or address that was judged, whatever Host says', async () => {
        for (const host of ['site.test', TARGET.v4, `[${TARGET.v6}]`]) {
          await curl('-H', 'Host: forged.test', `http://${host}/judged`);
          await site.waitForLine(`GET /judged ${host}`);
        }
        expect(site.output).not.to.include('forged');
      });

      it('fails TLS, and says why', async () => {
        expect((await lab.pc.run([...CURL, 'https://site.test/'])).status).to.equal(35);
        await tunnel.waitForLine(['site.test:443', address, 'the program speaks TLS']);
      });
    });

    for (const [login, reason] of [
      ['', 'wants a login'],
      ['alice:wrong@', 'refused the login'],
    ]) {
      it(`logs that the proxy ${reason}`, async () => {
        tunnel = await up(login);
        try {
          expect((await lab.pc.run([...CURL, 'http://site.test/'])).status).to.equal(56);
          await tunnel.waitForLine([address, reason]);
        } finally {
          await tunnel.stop();
        }
      });
    }
  });
}
