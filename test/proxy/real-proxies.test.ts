import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Dialer } from '../../src/proxy/dialer.ts';
import { proxyAt, readAll, via } from './fixtures.ts';
import { failureOf, freePort, listen, LOOPBACK, startServer, watchedSockets } from './loopback.ts';

describe('dialling through microsocks and tinyproxy', () => {
  const socksLogin = { username: 'zoë', password: 'p:ss w\r\nörd' };
  const httpLogin = { username: 'ada', password: 'secret' };
  const servers = [];
  let folder, sockets, dialer, target, socks, lockedSocks, http, lockedHttp;

  async function start(protocol, command, login) {
    servers.push(await startServer(command));
    return proxyAt(protocol, servers.at(-1), { login });
  }
  const microsocks =
    (...more) =>
    (port) => ['microsocks', '-i', LOOPBACK, '-p', port, ...more];
  const tinyproxy = (setting) => (port) => {
    writeFileSync(join(folder, `${port}`), `Listen ${LOOPBACK}\nPort ${port}\nTimeout 60\n${setting}\n`);
    return ['tinyproxy', '-d', '-c', join(folder, `${port}`)];
  };

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-'));
    servers.push(await listen((peer) => peer.on('data', (data) => peer.end(data)).write('hello ')));
    target = { host: LOOPBACK, port: servers[0].port };
    socks = await start('socks5', microsocks());
    lockedSocks = await start('socks5', microsocks('-u', socksLogin.username, '-P', socksLogin.password), socksLogin);
    http = await start('http', tinyproxy(''));
    lockedHttp = await start('http', tinyproxy('BasicAuth ada secret'), httpLogin);
  });
  after(async () => {
    await Promise.all(servers.map((server) => server.close()));
    rmSync(folder, { recursive: true });
  });
  beforeEach(() => {
    sockets = watchedSockets();
    dialer = new Dialer({ sockets, resolve: async (name) => (name === 'proxy.test' ? [LOOPBACK] : []) });
  });
  afterEach(() => expect(sockets.open(), 'open sockets').to.equal(0));

  async function expectEcho(route, to = target) {
    const upstream = await dialer.dial(route, to).upstream;
    upstream.channel.write(Buffer.from('again'));
    expect(await readAll(upstream)).to.equal('hello again');
  }
  const failure = (route, to = target) => failureOf(dialer.dial(route, to).upstream);

  it('carries a stream through each, with and without a login', async () => {
    for (const proxy of [socks, lockedSocks, http, lockedHttp]) await expectEcho(via(proxy));
  });

  it('works when a login is set that the proxy does not need', () => expectEcho(via({ ...socks, login: socksLogin })));

  it('leaves the name of the target to the proxy', async () => {
    for (const proxy of [socks, http]) await expectEcho(via(proxy), { ...target, host: 'localhost' });
  });

  it('reaches a proxy by name', () => expectEcho(via({ ...socks, host: 'proxy.test' })));

  it('passes through a mixed chain with one socket, once the schemes are known', async () => {
    await expectEcho(via(lockedHttp));
    sockets.dialled.length = 0;
    await expectEcho(via(lockedSocks, lockedHttp, socks));
    expect(sockets.dialled).to.deep.equal([{ address: LOOPBACK, port: lockedSocks.port }]);
  });

  it('keeps 100 dials at once apart', () =>
    Promise.all(Array.from({ length: 100 }, (_, index) => expectEcho(via(index % 2 ? lockedSocks : lockedHttp)))));

  it('reports a wrong or missing login, without the password', async () => {
    for (const proxy of [lockedSocks, lockedHttp]) {
      for (const login of [{ username: 'ada', password: 'hunter2' }, undefined]) {
        const error = await failure(via({ ...proxy, login }));
        expect(error.code, error.message).to.equal('PROXY_LOGIN_REFUSED');
        expect(error.message).to.include(`${LOOPBACK}:${proxy.port}`).and.not.include('hunter2');
      }
    }
  });

  it('tells a closed target from a dead proxy', async () => {
    const closed = { host: LOOPBACK, port: await freePort() };
    expect((await failure(via(socks), closed)).code).to.equal('TARGET_REFUSED');
    expect((await failure(via(http), closed)).code).to.equal('TARGET_UNREACHABLE');
    expect((await failure(via(proxyAt('socks5', closed)))).code).to.equal('PROXY_UNREACHABLE');
    expect((await failure(via({ ...socks, host: 'gone.test' }))).code).to.equal('PROXY_UNREACHABLE');
  });

  it('names the hop that failed', async () => {
    const dead = proxyAt('http', { port: await freePort() });
    const unreachable = await failure(via(http, socks, dead));
    expect(unreachable.code).to.equal('PROXY_UNREACHABLE');
    expect(unreachable.message).to.equal(
      `Proxy ${LOOPBACK}:${socks.port} (hop 2 of 3) did not connect to ${LOOPBACK}:${dead.port}: connection refused.`,
    );
    expect((await failure(via(socks, { ...lockedHttp, login: undefined }))).message).to.include('(hop 2 of 2) wants');
  });
});
