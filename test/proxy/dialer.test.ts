import { expect } from 'chai';
import { Dialer } from '../../src/proxy/dialer.ts';
import fc from 'fast-check';
import { WOULD_BLOCK } from '../../src/os/io.ts';
import { MAX_REPLY_BYTES } from '../../src/proxy/conversation.ts';
import { waitFor } from '../lab/wait.ts';
import { DIRECT, proxyAt, readAll, via } from './fixtures.ts';
import { cleanUpAfterEach, failureOf, freePort, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const TARGET = { host: 'site.test', port: 443 };
const METHOD_CHOSEN = '\x05\x00';
const BOUND = {
  IPv4: '\x05\x00\x00\x01\x01\x02\x03\x04\x00\x50',
  IPv6: `\x05\x00\x00\x04${'\x20'.repeat(16)}\x00\x50`,
  name: '\x05\x00\x00\x03\x05relay\x00\x50',
};
const ESTABLISHED = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n';
const GREETING = '\r\nSSH-2.0\r\n\r\n';

describe('Dialer', () => {
  const later = cleanUpAfterEach();
  let sockets;
  beforeEach(() => (sockets = watchedSockets()));
  afterEach(() => expect(sockets.open(), 'open sockets').to.equal(0));

  const dial = (route, target = TARGET, options = {}) =>
    new Dialer({ sockets, resolve: async () => [LOOPBACK], ...options }).dial(route, target);
  const failure = (...args) => failureOf(dial(...args).upstream);

  async function serve(onConnection) {
    const server = await listen(onConnection);
    later(server.close);
    return server;
  }

  /** A proxy that sends all its replies at once, and keeps what it is sent. */
  async function scripted(protocol, script, more) {
    const proxy = proxyAt(protocol, { port: 0 }, { heard: '', ...more });
    const server = await serve((peer) => {
      peer.on('data', (data) => (proxy.heard += data.toString('latin1')));
      if (script !== null) peer.end(Buffer.from(script, 'latin1'));
    });
    return Object.assign(proxy, { port: server.port });
  }

  /** Sockets that move at most `size` bytes a call, and refuse every other write. */
  const narrow = (size) => ({
    connect(to) {
      const socket = sockets.connect(to);
      const [read, write] = [socket.read.bind(socket), socket.write.bind(socket)];
      let writes = 0;
      socket.read = (into) => read(into.subarray(0, size));
      socket.write = (bytes) => (writes++ % 2 ? write(bytes.subarray(0, size)) : WOULD_BLOCK);
      return socket;
    },
  });

  for (const [kind, reply] of Object.entries(BOUND)) {
    it(`gives exactly the greeting after two hops and a bound ${kind}, however the bytes are cut`, async () => {
      const first = await scripted('socks5', METHOD_CHOSEN + reply + ESTABLISHED + GREETING);
      const route = via(first, proxyAt('http', { port: 8080 }));
      const expected =
        '\x05\x01\x00\x05\x01\x00\x01\x7f\x00\x00\x01\x1f\x90' +
        'CONNECT site.test:443 HTTP/1.1\r\nHost: site.test:443\r\n\r\n';
      for (const size of [1, 2, 3, 7, 4096]) {
        first.heard = '';
        expect(await readAll(await dial(route, TARGET, { sockets: narrow(size) }).upstream)).to.equal(GREETING);
        await waitFor(() => first.heard.length >= expected.length);
        expect(first.heard).to.equal(expected);
      }
    });
  }

  it('keeps early bytes intact while other dials run', async () => {
    const [one, two] = [await scripted('http', `${ESTABLISHED}one`), await scripted('http', `${ESTABLISHED}two`)];
    const upstreams = [await dial(via(one)).upstream, await dial(via(two)).upstream];
    expect(upstreams.map(({ early }) => Buffer.from(early).toString())).to.deep.equal(['one', 'two']);
    for (const { channel } of upstreams) channel.close();
  });

  it('skips interim replies and takes bare line feeds', async () => {
    const proxy = await scripted('http', `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200\n\n${GREETING}`);
    expect(await readAll(await dial(via(proxy)).upstream)).to.equal(GREETING);
  });

  it('spells an IPv6 target as each protocol wants it', async () => {
    const cases = [
      [await scripted('http', ESTABLISHED), 'CONNECT [2001:db8::1]:80 '],
      [await scripted('socks5', METHOD_CHOSEN + BOUND.IPv4), `\x04\x20\x01\x0d\xb8${'\0'.repeat(11)}\x01\x00\x50`],
    ];
    for (const [proxy, expected] of cases) {
      await readAll(await dial(via(proxy), { host: '2001:db8::1', port: 80 }).upstream);
      await waitFor(() => proxy.heard.includes(expected));
    }
  });

  const FAULTS = [
    ['socks5', 'HTTP/1.1 400 Bad\r\n\r\n', 'PROXY_BAD_REPLY', 'does not speak SOCKS5'],
    ['socks5', '\x05\x01', 'PROXY_BAD_REPLY', 'not offered'],
    ['socks5', `${METHOD_CHOSEN}\x05\x00\x00\x01\x00`, 'PROXY_BAD_REPLY', 'closed the connection'],
    ['socks5', `${METHOD_CHOSEN}\x05\x00\x00\x09\x00`, 'PROXY_BAD_REPLY', 'address type 9'],
    ['socks5', `${METHOD_CHOSEN}\x05\x02`, 'PROXY_DENIED', 'do not allow'],
    ['socks5', `${METHOD_CHOSEN}\x05\x04`, 'TARGET_UNREACHABLE', 'site.test:443'],
    ['socks4a', '\x00\x5b', 'TARGET_UNREACHABLE', 'rejected or failed'],
    ['socks4a', '\x00\x5d', 'PROXY_LOGIN_REFUSED', 'user ID'],
    ['socks4a', '\x05\xff', 'PROXY_BAD_REPLY', 'does not speak SOCKS4'],
    ['https', 'HTTP/1.1 400 Bad\r\n\r\n', 'PROXY_TLS_FAILED', 'does not speak TLS'],
    ['https', '', 'PROXY_TLS_FAILED', 'failed the TLS handshake'],
    [
      'http',
      'HTTP/1.1 407 A\r\nProxy-Authenticate: Bearer, Mutual realm="a, Basic b", qop=auth\r\n\r\n',
      'PROXY_LOGIN_REFUSED',
      'by Bearer or Mutual, which is not supported',
    ],
    ['http', 'HTTP/1.1 407 B\r\nProxy-Authenticate: NTLM, Basic\r\n\r\n', 'PROXY_LOGIN_REFUSED', 'NTLM or Basic. Set'],
    ['http', 'SSH-2.0', 'PROXY_BAD_REPLY', 'does not speak HTTP'],
    ['http', 'HTTP/1.1 2000 OK\r\n\r\n', 'PROXY_BAD_REPLY', 'does not speak HTTP'],
    ['http', 'HTTP/1.1 403 No\x1b[2J\r\n\r\n', 'PROXY_DENIED', '403 No?[2J'],
    ['http', 'HTTP/1.1 504 Late\r\n\r\n', 'TIMED_OUT', '504 Late'],
    ['http', 'HTTP/1.1 407 Who\r\nProxy-Authenticate: NTLM\r\n\r\n', 'PROXY_LOGIN_REFUSED', 'NTLM'],
    ['http', 'HTTP/1.1 099 Odd\r\n\r\nHTTP/1.1 200 OK\r\n\r\n', 'TARGET_UNREACHABLE', '99 Odd'],
    ['http', 'HTTP/1.1 101 Other\r\n\r\nHTTP/1.1 200 OK\r\n\r\n', 'PROXY_BAD_REPLY', 'switched protocols'],
    ['http', 'HTTP/1.1 100 Wait\r\n\r\n'.repeat(20), 'PROXY_BAD_REPLY', 'interim'],
    ['http', `HTTP/1.1 200 OK\r\nX: ${'x'.repeat(MAX_REPLY_BYTES)}\r\n\r\n`, 'PROXY_BAD_REPLY', 'more than'],
  ];
  for (const [protocol, script, code, words] of FAULTS) {
    it(`fails with ${code} when ${protocol} answers ${JSON.stringify(script.slice(0, 24))}`, async () => {
      const error = await failure(via(await scripted(protocol, script)));
      expect(error.message).to.include(words);
      expect(error.code).to.equal(code);
    });
  }

  describe('SOCKS4', () => {
    const GRANTED = '\x00\x5a\x00\x00\x00\x00\x00\x00';
    const login = { username: 'ann', password: '' };
    const dialLocally = (proxy, addresses, target = TARGET) =>
      new Dialer({ sockets, resolve: async () => addresses }).dial(via(proxy), target, {
        mayResolveLocally: () => true,
      });

    it('sends the user ID, and with 4A the name, and keeps the greeting however the bytes are cut', async () => {
      const proxy = await scripted('socks4a', GRANTED + GREETING, { login });
      expect(await readAll(await dial(via(proxy), TARGET, { sockets: narrow(1) }).upstream)).to.equal(GREETING);
      await waitFor(() => proxy.heard === '\x04\x01\x01\xbb\x00\x00\x00\x01ann\0site.test\0');
    });

    it("sends a name's first IPv4 address where it may be resolved locally", async () => {
      const proxy = await scripted('socks4', GRANTED);
      await readAll(await dialLocally(proxy, ['2001:db8::1', '192.0.2.7']).upstream);
      await waitFor(() => proxy.heard === '\x04\x01\x01\xbb\xc0\x00\x02\x07\0');
    });

    it('sends nothing for IPv6, nor for an address that would announce a name', async () => {
      const proxy = await scripted('socks4', GRANTED);
      const reason = async (...args) => (await failureOf(dialLocally(proxy, ...args).upstream)).message;
      expect(await reason([], { host: '2001:db8::1', port: 80 })).to.include('IPv6');
      expect(await reason([], { host: '0.0.0.7', port: 80 })).to.include('not an address');
      expect(await reason(['0.0.0.7'])).to.include('not an address');
      expect(await reason(['2001:db8::1'])).to.include('has none');
      expect(sockets.made()).to.equal(0);
    });
  });

  it('appears as a browser, and lets no user agent add a line', async () => {
    const heard = async (more) => {
      const proxy = await scripted('http', ESTABLISHED, more);
      await readAll(await dial(via(proxy)).upstream);
      return (await waitFor(() => proxy.heard)).split('\r\n').slice(2, -2);
    };
    expect((await heard({ appearAsBrowser: true })).join()).to.match(
      /^Proxy-Connection: keep-alive,User-Agent: Mozilla/,
    );
    expect(await heard({ userAgent: 'a\r\nX: \u010a' })).to.deep.equal(['User-Agent: a X: \xc4\x8a']);
  });

  it('lets no host name add to a request', async () => {
    const hosts = fc.tuple(fc.string(), fc.constantFrom('\r', '\n', '\0', ' ', '/', '@', '\u010a'), fc.string());
    const proxy = await scripted('http', ESTABLISHED);
    const refused = async (parts) => (await failure(via(proxy), { host: parts.join(''), port: 80 })).code;
    await fc.assert(
      fc.asyncProperty(hosts, async (parts) => (await refused(parts)) === 'PROXY_CANNOT_CARRY'),
      { seed: 1, examples: [[['a.test', '\n', '']], [['a'.repeat(256), '', '']]] },
    );
    expect(sockets.made()).to.equal(0);
  });

  it('refuses a login that the protocol cannot carry, or that cannot be read', async () => {
    const codeWith = async (protocol, username, password) =>
      (await failure(via(await scripted(protocol, '\x05\x02', { login: { username, password } })))).code;
    expect(await codeWith('socks5', 'é'.repeat(128), '')).to.equal('PROXY_CANNOT_CARRY');
    expect(await codeWith('http', 'a:b', '')).to.equal('PROXY_CANNOT_CARRY');
    expect(await codeWith('socks5', 'a', null)).to.equal('PROXY_LOGIN_REFUSED');
  });

  it('opens nothing for a blocked target or a route that it cannot take', async () => {
    const proxy = await scripted('socks5', null);
    expect((await failure({ kind: 'block', hops: [] })).code).to.equal('BLOCKED');
    expect((await failure(via(proxy, { ...proxy, protocol: 'socks4' }))).message).to.match(
      /hop 2 of 2.*takes no names/,
    );
    const plain = { ...proxy, protocol: 'http-plain' };
    expect((await failure(via(plain))).message).to.include('not enabled');
    expect((await failure(via(plain, proxy), TARGET, { plainHttpEnabled: () => true })).message).to.match(
      /hop 1 of 2.*last/,
    );
    expect(sockets.made()).to.equal(0);
  });

  it('gives up on a silent proxy, and says at which step', async () => {
    const error = await failure(via(await scripted('socks5', null)), TARGET, { stepTimeoutMs: 50 });
    expect(error.code).to.equal('TIMED_OUT');
    expect(error.message).to.include('the SOCKS5 greeting');
  });

  it('closes at once when canceled, at any stage', async () => {
    const silent = await scripted('socks5', null);
    const talking = dial(via(silent));
    await waitFor(() => silent.heard);
    const dials = [talking, dial(DIRECT, silent), dial(DIRECT, { ...TARGET, port: silent.port })];
    for (const each of dials) each.cancel();
    expect(sockets.open()).to.equal(0);
    const errors = await Promise.all(dials.map((each) => failureOf(each.upstream)));
    expect(errors.map((error) => error.code)).to.deep.equal(['CANCELED', 'CANCELED', 'CANCELED']);
    expect(sockets.made()).to.equal(2);
  });

  describe('direct', () => {
    const greeter = async () => ({ host: 'site.test', port: (await serve((peer) => peer.end(GREETING))).port });

    it('takes a chain with no hops as direct, and ignores a late cancel', async () => {
      const pending = dial(via(), await greeter());
      const upstream = await pending.upstream;
      pending.cancel();
      expect(await readAll(upstream)).to.equal(GREETING);
    });

    it('goes on past an address that refuses and one that stays silent', async () => {
      const stalling = {
        connect(to) {
          const socket = sockets.connect(to);
          if (to.address === '127.0.0.3') socket.connected = () => new Promise(() => {});
          return socket;
        },
      };
      const resolve = async () => ['127.0.0.2', '127.0.0.3', LOOPBACK, '127.0.0.4'];
      const upstream = await dial(DIRECT, await greeter(), { sockets: stalling, resolve }).upstream;
      expect(await readAll(upstream)).to.equal(GREETING);
      expect(sockets.dialled.slice(0, 3).map((to) => to.address)).to.deep.equal(['127.0.0.2', '127.0.0.3', LOOPBACK]);
    });

    it('tells a refusal from an unknown name and from a lookup that never ends', async () => {
      const closed = { host: 'site.test', port: await freePort() };
      const codeWith = async (options) => (await failure(DIRECT, closed, options)).code;
      expect(await codeWith({})).to.equal('TARGET_REFUSED');
      expect(await codeWith({ resolve: () => Promise.reject(new Error('no')) })).to.equal('NAME_NOT_RESOLVED');
      expect(await codeWith({ resolve: () => new Promise(() => {}), stepTimeoutMs: 20 })).to.equal('TIMED_OUT');
    });
  });
});
