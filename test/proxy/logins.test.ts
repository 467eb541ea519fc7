import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { READABLE, WOULD_BLOCK, WRITABLE } from '../../src/os/io.ts';
import { loadLibc } from '../../src/os/libc.ts';
import { Dialer } from '../../src/proxy/dialer.ts';
import { Logins } from '../../src/proxy/logins/logins.ts';
import { testAll } from '../../src/proxy/test-all.ts';
import { Warnings } from '../../src/warnings.ts';
import { waitFor } from '../lab/wait.ts';
import { startFickleProxy } from './fickle-proxy.ts';
import { proxyAt, readAll, via } from './fixtures.ts';
import { cleanUpAfterEach, failureOf, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const MINUTE = 60_000;
const libc = loadLibc();

function vectorOf(bytes) {
  const iovec = BigUint64Array.of(BigInt(libc.addressOf(bytes)), BigInt(bytes.length));
  const address = libc.addressOf(new Uint8Array(iovec.buffer));
  return { iovec, address, count: 1, byteLength: bytes.length, slices: () => [bytes] };
}

describe('logins to a fickle proxy', () => {
  const later = cleanUpAfterEach();
  let sockets, dialer, warnings, time;
  beforeEach(() => {
    [sockets, warnings, time] = [watchedSockets(), new Warnings(() => {}), 0];
    const logins = new Logins({ warnings, now: () => time });
    dialer = new Dialer({ sockets, logins, resolve: async () => [LOOPBACK], plainHttpEnabled: () => true });
  });
  afterEach(() => expect(sockets.open(), 'open sockets').to.equal(0));

  async function start(settings, username = 'ann', password = 'right', more = {}) {
    const server = await startFickleProxy(settings);
    later(server.close);
    return [server, proxyAt('http', server, { login: { username, password }, ...more })];
  }
  const dial = (proxy, host = 'a.test') => dialer.dial(via({ ...proxy }), { host, port: 80 });
  const reach = async (...args) => expect(await readAll(await dial(...args).upstream)).to.equal('hello');
  const failure = async (...args) => (await failureOf(dial(...args).upstream)).message;
  const burst = (work) => Promise.all(Array.from({ length: 30 }, (_, index) => work(index)));
  const schemesOf = ({ heard }) => heard.map((line) => line.split(' ')[2]).join(' ');

  describe('Basic', () => {
    it('waits to be offered, and is then sent at once', async () => {
      const [server, proxy] = await start({}, 'LAB\\ann');
      await reach(proxy);
      await reach(proxy);
      expect([schemesOf(server), sockets.made()]).to.eql(['- Basic Basic', 2]);
    });

    for (const [what, status] of Object.entries({
      denies: 403,
      'hangs up on': 0,
      admits: 200,
      'names no scheme to': 407,
    })) {
      it(`goes unasked to a proxy that ${what} strangers, unless the password may be a domain's`, async () => {
        const settings = { schemes: [], toStrangers: () => status };
        const [server, proxy] = await start(settings);
        await reach(proxy);
        server.heard.length = 0;
        await reach(proxy);
        expect(schemesOf(server)).to.equal('Basic');
        for (const [username, more] of [['LAB\\ann'], ['ann', { isNamedByScript: true, auth: 'basic' }]]) {
          const [other, guarded] = await start(settings, username, 'right', more);
          await reach(guarded).catch(() => {});
          expect(schemesOf(other)).to.equal('-');
        }
        await reach((await start(settings, 'LAB\\ann', 'right', { auth: 'basic' }))[1]);
        await reach((await start(settings, 'ann@mail.test'))[1]);
      });
    }

    it('follows one refusal by a better scheme, only for a login with no domain that has never worked', async () => {
      const schemes = ['Digest', 'Basic'];
      const [server, proxy] = await start({ schemes, digestPassword: 'other' });
      await burst(() => reach(proxy));
      expect([server.wrong, warnings.list()]).to.eql([1, []]);

      const [office, guarded] = await start({ schemes, digestPassword: 'other' }, 'LAB\\ann');
      expect(await failure(guarded)).to.include('refused the login by Digest');
      const [changing, proven] = await start({ schemes }, 'bob');
      await reach(proven);
      changing.password = 'new';
      expect(await failure(proven)).to.include('refused the login by Digest');
      expect(schemesOf(office) + schemesOf(changing)).to.not.include('Basic');

      const [strict, wrong] = await start({ schemes }, 'eve', 'wrong');
      await burst(() => failure(wrong));
      expect(strict.wrong).to.equal(2);
    });

    it('is not sent to an NTLM proxy that admits or denies the first target with no login', async () => {
      for (const status of [200, 403]) {
        const [server, proxy] = await start({
          schemes: ['NTLM'],
          toStrangers: (to) => (to === 'a.test:80' ? status : 407),
        });
        await reach(proxy);
        expect(schemesOf(server)).to.equal('- - NTLM NTLM');
      }
    });

    it("is not sent with a domain's password to an NTLM proxy, even when chosen", async () => {
      const [server, proxy] = await start({ schemes: ['NTLM'] }, 'LAB\\ann', 'right', { auth: 'basic' });
      expect(await failure(proxy)).to.include('by NTLM, and is set to basic');
      expect(schemesOf(server)).to.equal('-');
    });
  });

  describe('a proxy that closes between steps', () => {
    for (const closing of ['announce', 'silently']) {
      for (const scheme of ['Basic', 'Digest']) {
        it(`is reached again for ${scheme}, when it closes ${closing}`, async () => {
          await reach((await start({ schemes: [scheme], closing: () => closing }))[1]);
        });
      }

      it(`begins NTLM anew, and answers no challenge of another connection, when it closes ${closing}`, async () => {
        let closes = 2;
        const [server, proxy] = await start({ schemes: ['NTLM'], closing: () => (closes-- > 0 ? closing : 'keep') });
        await reach(proxy);
        closes = Infinity;
        expect(await failure(proxy)).to.include('needs it kept open');
        closes = 0;
        await reach(proxy);
        expect([server.wrong, warnings.list()]).to.eql([0, []]);
      });
    }

    it('may not send a page with no end', async () => {
      expect(await failure((await start({ page: 'x'.repeat(2e6) }))[1])).to.include('more than 1048576 bytes');
    });
  });

  describe('a refusal', () => {
    for (const scheme of ['Basic', 'Digest']) {
      it(`comes once for 30 connections, and once after each pause (${scheme})`, async () => {
        const [server, proxy] = await start({ schemes: [scheme] }, 'ann', 'wrong');
        for (const [minutes, attempts] of [
          [0, 1],
          [0.4, 1],
          [0.6, 2],
          [5, 2],
          [6, 3],
          [36, 3],
          [42, 4],
        ]) {
          time = minutes * MINUTE;
          const messages = await burst((index) => failure(proxy, `${index}.test`));
          for (const message of messages) expect(message).to.include('account is not locked');
          expect([server.wrong, warnings.list()[0].code]).to.eql([attempts, 'login-paused']);
        }
        server.password = 'wrong';
        time += 36 * MINUTE;
        await burst(() => reach(proxy));
        expect(warnings.list()).to.eql([]);
      });
    }

    it('comes once from SOCKS5 too', async () => {
      let logins = 0;
      const server = await listen((peer) =>
        peer.on('data', ([version]) => peer.write(version === 5 ? '\x05\x02' : (logins++, '\x01\x01'))),
      );
      later(server.close);
      await burst(() => failure(proxyAt('socks5', server, { login: { username: 'ann', password: 'wrong' } })));
      expect(logins).to.equal(1);
    });

    for (const [scheme, username, most] of [
      ['Basic', 'LAB\\ann', 1],
      ['Digest', 'ann', 2],
      ['Basic', 'ann', 3],
    ]) {
      it(`comes ${most} times when the password of ${username} is changed on the server (${scheme})`, async () => {
        const [server, proxy] = await start({ schemes: [scheme] }, username);
        await burst(() => reach(proxy));
        [server.password, time] = ['new', MINUTE];
        await burst(() => failure(proxy));
        expect(server.wrong).to.equal(most);
      });
    }

    it("pauses a domain's account at all its proxies, and any other at its own alone", async () => {
      for (const [username, attempts] of [
        ['LAB\\ann', 1],
        ['ann@lab.test', 1],
        ['ann', 3],
      ]) {
        const pool = await Promise.all([1, 2, 3].map(() => start({}, username, 'wrong')));
        await burst((index) => failure(pool[index % 3][1]));
        expect(pool.reduce((sum, [server]) => sum + server.wrong, 0)).to.equal(attempts);
      }
    });

    it('is not forgotten when a target passes that needs no login', async () => {
      const [server, proxy] = await start({ isOpen: (target) => target.startsWith('open') }, 'LAB\\ann');
      await reach(proxy);
      await reach(proxy, 'open.test');
      server.password = 'new';
      for (let turn = 0; turn < 10; turn++) {
        await failure(proxy, `${turn}.test`);
        await reach(proxy, 'open.test');
      }
      expect(server.wrong).to.equal(2);
    });

    it('by one proxy of a chain neither sends connections direct nor keeps the next proxy out', async () => {
      const pool = await Promise.all([{ password: 'other' }, {}].map((each) => start(each, 'ann@mail.test')));
      const chain = { id: 1, name: 'Pool', kind: 'redundancy', tryDirect: true };
      const route = { kind: 'chain', chain, hops: pool.map(([, proxy]) => proxy) };
      const target = { host: LOOPBACK, port: pool[0][0].port };
      expect((await failureOf(dialer.dial(route, target).upstream)).message).to.include('is not asked');
      time = 0.6 * MINUTE;
      expect(await readAll(await dialer.dial(route, target).upstream)).to.equal('hello');
    });

    it('by one proxy leaves the others untested, and not failed', async () => {
      const pool = await Promise.all([1, 2, 3].map(() => start({}, 'ann@mail.test', 'wrong')));
      const proxies = pool.map(([, proxy]) => proxy);
      const results = await testAll({ sockets, logins: dialer.logins }, proxies, { host: 'a.test', port: 80 });
      expect(results.map(({ status }) => status).sort()).to.eql(['failed', 'untested', 'untested']);
    });

    it('by each of a large pool is remembered, and gives a short warning', () => {
      const login = { username: 'ann', password: 'wrong' };
      const proxies = Array.from({ length: 5000 }, (_, index) => proxyAt('socks5', { port: index + 1 }, { login }));
      dialer.logins.setProfile({ proxies });
      for (const proxy of proxies) dialer.logins.useOf(proxy, 'socks5').attempt().refused();
      expect(dialer.logins.useOf(proxies[0], 'socks5').check).to.throw('is not asked');
      expect(warnings.list()[0].text).to.include(`${LOOPBACK}:3 and others was refused`);
      dialer.logins.setProfile({ proxies: [] });
      expect(warnings.list()).to.eql([]);
    });

    it('of some targets does not stop the others', async () => {
      const [, proxy] = await start({ refuses: (target) => target.startsWith('ads') }, 'LAB\\ann');
      await reach(proxy);
      for (const hosts of [['ads1'], ['ads1', 'ads1', 'ads2'], ['ads3', 'ads4', 'ads5']]) {
        for (const host of hosts) await failure(proxy, host);
        await reach(proxy, hosts.includes('ads5') ? 'a.test' : `new${hosts.length}.test`);
      }
      await reach(proxy, 'newer.test');
    });

    it("now and then does not pause a vendor's login", async () => {
      let count = 0;
      const [, proxy] = await start({ refuses: () => ++count % 5 > 2 });
      const outcomes = [];
      for (let turn = 0; turn < 20; turn++)
        outcomes.push(
          await reach(proxy).then(
            () => 1,
            () => 0,
          ),
        );
      expect(outcomes.join('')).to.equal('11001'.repeat(4));
    });

    it('of an old nonce is no wrong password, called stale or not', async () => {
      for (const saysStale of [true, false]) {
        const [server, proxy] = await start({ schemes: ['Digest'], saysStale });
        await burst(() => reach(proxy));
        server.nonce = 'second';
        await burst(() => reach(proxy));
      }
    });
  });

  it('asks a silent KDC again only after minutes, where a password does as well', async () => {
    let asked = 0;
    const ticketFor = async () => (asked++, (time += 7000), Promise.reject(new Error('Silence.')));
    dialer = new Dialer({ sockets, logins: new Logins({ tickets: { ticketFor }, now: () => time }) });
    const [, proxy] = await start({ schemes: ['Negotiate', 'NTLM'] });
    for (const [minutes, times] of [
      [0, 1],
      [4, 1],
      [6, 2],
    ]) {
      time = minutes * MINUTE;
      await reach(proxy);
      expect(asked).to.equal(times);
    }
  });

  it('lets others go on past an attempt that is canceled, or whose target is silent', async () => {
    const [server, proxy] = await start({ stalls: (target) => target.startsWith('dead') }, 'LAB\\ann');
    for (const isCanceled of [true, false]) {
      const stuck = dial(proxy, `dead-${isCanceled}`);
      const ended = failureOf(stuck.upstream);
      await waitFor(() => server.heard.includes(`CONNECT dead-${isCanceled}:80 Basic`));
      const others = burst(() => reach(proxy));
      if (!isCanceled) await others;
      stuck.cancel();
      await Promise.all([others, ended]);
    }
  });

  describe('as a plain HTTP proxy', () => {
    /** Sends the requests in turn on one connection, as the relay would, and gives the statuses. */
    async function send(proxy, requests) {
      const { channel } = await dial({ ...proxy, protocol: 'http-plain' }).upstream;
      const room = Buffer.allocUnsafeSlow(1000);
      const statuses = [];
      try {
        for (const [method, body] of requests) {
          let rest = Buffer.concat([
            Buffer.from(`${method} / HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n`),
            body,
          ]);
          let reply = '';
          while (!reply.endsWith('hello\r\n0\r\n\r\n')) {
            const events = await new Promise((ready) => channel.watch(READABLE | (rest.length ? WRITABLE : 0), ready));
            if (events & WRITABLE) rest = rest.subarray(Math.max(channel.writeVector(vectorOf(rest)), 0));
            const count = events & READABLE ? channel.readVector(vectorOf(room)) : WOULD_BLOCK;
            expect(count, 'the end').not.to.equal(0);
            reply += room.toString('latin1', 0, Math.max(count, 0));
          }
          statuses.push(...reply.match(/(?<=^HTTP\/1.1 )\d+/gm));
        }
        return statuses.join(' ');
      } finally {
        channel.close();
      }
    }

    for (const scheme of ['Basic', 'Digest', 'NTLM']) {
      for (const closing of ['announce', 'silently']) {
        it(`gets each body once and whole by ${scheme}, though it closes ${closing}`, async () => {
          for (const request of [
            ['POST', randomBytes(10)],
            ['PUT', randomBytes(3e6)],
          ]) {
            let closes = 1;
            const [server, proxy] = await start({
              schemes: [scheme],
              closing: () => (closes-- > 0 ? closing : 'keep'),
            });
            expect(await send(proxy, [request])).to.equal('200');
            expect(server.bodies.map((body) => body.equals(request[1]))).to.eql([true]);
          }
        });
      }
    }

    for (const closing of ['keep', 'announce', 'silently']) {
      it(`is sent a body again after a stale nonce (${closing})`, async () => {
        const [server, proxy] = await start({ schemes: ['Digest'], closing: () => closing });
        const bodies = [0, 1, 9e5, 3e6, 70_000].map((size) => randomBytes(size));
        for (const method of ['POST', 'PUT']) {
          for (const body of bodies) {
            server.nonce += '+';
            expect(await send(proxy, [[method, body]])).to.equal('200');
          }
        }
        expect(server.bodies.map((body, index) => body.equals(bodies[index % 5]))).to.eql(Array(10).fill(true));
      });
    }
  });
});
