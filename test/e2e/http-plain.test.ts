import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { countPackets, FAR, program, startDnsmasq, startTinyproxy, startTunnel, TARGET } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { startSquid } from '../lab/more-servers.ts';

const LOGIN = { user: 'alice', password: 'sesame-42' };
const settings = ['http_upgrade_request_protocols websocket allow all'];
const CURL = ['curl', '-q', '-gfsS', '--max-time', 20];

for (const [name, start, port] of [
  ['squid', startSquid, 3128],
  ['tinyproxy', startTinyproxy, 8888],
]) {
  describeInLab(`tunnelling through ${name} as a plain HTTP proxy`, (lab) => {
    const address = `${FAR.v4}:${port}`;
    const up = (login, ...flags) => startTunnel(lab.pc, ['--proxy', `http-plain://${login}${address}`, ...flags]);
    const curl = (...args) => lab.pc.output([...CURL, ...args]);
    let site, tunnel, leaked;

    before(async () => {
      await startDnsmasq(lab.far);
      [site] = await Promise.all([
        lab.far.serve(80, program('echo-site', 80)),
        start(lab.far, { port, login: LOGIN, settings }),
      ]);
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

      // tinyproxy passes on no upgrade.
      if (name === 'squid') {
        it('carries raw bytes after an upgrade, even those sent before the 101', async () => {
          const request = 'GET /ws HTTP/1.1\r\nHost: site.test\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
          const script = 'exec 3<>/dev/tcp/site.test/80; printf %s "$1" >&3; timeout 20 sed /^@raw/q <&3';
          const output = await lab.pc.output(['bash', '-c', script, 'bash', `${request}@raw bytes\n`]);
          expect(output).to.match(/^HTTP\/1.1 101 .*\r\n\r\n@raw bytes$/s);
        });
      }

      it('fails TLS, and says why', async () => {
        expect((await lab.pc.run([...CURL, 'https://site.test/'])).status).to.equal(35);
        await tunnel.waitForLine(['site.test:443', address, 'the program speaks TLS']);
      });
    });

    it('keeps the name of a site that was looked up locally, and takes no other from Host', async () => {
      tunnel = await up('alice:sesame-42@', '--dns', 'local');
      try {
        for (const host of ['first.test', 'second.test']) await curl('-4', `http://${host}/local`);
        await curl('-4', '-H', 'Host: first.test', 'http://second.test/shared');
        await curl('-4', '-H', 'Host: forged.test', 'http://first.test/local');
        for (const line of ['/local first.test', '/local second.test', '/shared first.test', `/local ${TARGET.v4}`]) {
          await site.waitForLine(`GET ${line}`);
        }
      } finally {
        await tunnel.stop();
      }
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
