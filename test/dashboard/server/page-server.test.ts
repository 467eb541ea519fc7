import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { loopbackId } from '../../../src/dashboard/server/loopback.ts';
import { CULVERT } from '../../lab/index.ts';
import { waitFor } from '../../lab/wait.ts';
import { clientOf, usePageHome } from './page-client.ts';

async function accepts(port, host = '127.0.0.1') {
  const socket = connect(port, host);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

describe("the dashboard's server", function () {
  this.timeout(60_000);
  const { home, openPage } = usePageHome();
  const sockets = () => readdirSync(home.folder).filter((name) => name.endsWith('.sock'));

  /** Stands in for a socket's owner, to do what the real one would not. */
  async function standIn(name, handle) {
    const server = createServer(handle).listen(home.at(name)).unref();
    await once(server, 'listening');
    return server;
  }

  it('refuses a missing or wrong token, a foreign origin and a foreign host, and changes nothing', async () => {
    const page = await openPage();
    const cases = [
      [{ authorization: null }, 401],
      [{ authorization: 'Bearer ' }, 401],
      [{ authorization: `Bearer ${page.token.slice(0, -1)}` }, 401],
      [{ authorization: page.token }, 401],
      [{ origin: 'http://site.test' }, 403],
      [{ origin: 'null' }, 403],
      [{ origin: `http://127.0.0.1:${page.port + 1}` }, 403],
      [{ 'sec-fetch-site': 'same-site' }, 403],
      [{ host: `site.test:${page.port}` }, 403],
      [{ host: `127.0.0.1.site.test:${page.port}` }, 403],
      [{ host: '127.0.0.1' }, 403],
    ];
    for (const [headers, status] of cases) {
      for (const [path, body] of [
        ['/api/profiles/new', { name: 'New' }],
        ['/api/profile'],
        ['/api/tunnel/status'],
        ['/api/interfaces'],
        ['/api/profile/lists'],
        ['/api/profile/lists/edit', { edit: { op: 'removeList', name: 'ads' } }],
        ['/api/read-proxy', { text: 'http://127.0.0.1:1' }],
        ['/api/profile/import-proxies', { base64: btoa('http://127.0.0.1:1') }],
        ['/api/profile/test-proxies', {}],
        ['/api/profile/undo', { tab: 'a' }],
        ['/api/profile/export-to-disk', { mode: 'none' }],
        ['/api/logs'],
        ['/api/logs', { logFile: 'traffic' }],
        ['/api/open', { place: 'logs' }],
      ]) {
        expect((await page.send(path, body, headers)).status, JSON.stringify(headers)).to.equal(status);
      }
    }
    expect((await page.send('/', undefined, { host: 'site.test' })).status).to.equal(403);
    expect(home.files()).to.deep.equal({});
    const own = { origin: `http://127.0.0.1:${page.port}`, 'sec-fetch-site': 'same-origin' };
    const { status, headers } = await page.send('/api/profile', undefined, own);
    expect(status).to.equal(200);
    expect(headers['content-security-policy']).to.include("default-src 'none'").and.include("frame-ancestors 'none'");
    expect(headers).to.include({ 'x-content-type-options': 'nosniff', 'referrer-policy': 'no-referrer' });
    expect(await accepts(page.port, '127.0.0.2')).to.equal(false);
  });

  it('serves no file outside its folder, and no profile outside the store', async () => {
    const page = await openPage();
    for (const path of ['/../culvert.js', '/..%2fculvert.js', '/%2e%2e/culvert.js', '//../culvert.js', '/culvert.js']) {
      expect((await page.send(path)).status, path).to.equal(404);
    }
    await home.ok(['profile', 'export', 'Default', home.at('outside.ppx')]);
    for (const name of ['../outside', home.at('outside.ppx')]) {
      await page.refuses(`profile?name=${encodeURIComponent(name)}`, undefined, 400, 'USAGE');
      await page.refuses('profiles/copy', { name, newName: 'Copy' }, 400, 'USAGE');
      await page.refuses('profiles/new', { name }, 400, 'USAGE');
    }
  });

  it('refuses oversized and malformed bodies without quoting them', async () => {
    const page = await openPage();
    await page.refuses('unlock', { password: 'x'.repeat(70_000) }, 413, 'LIMIT_REACHED');
    expect(await page.refuses('unlock', '{"password":s3cret', 400, 'USAGE')).not.to.include('s3cret');
    for (const body of ['null', '[]', { edit: { op: 'format' } }, { edit: { op: 'addRule', rule: { name: 1 } } }]) {
      await page.refuses('profile/edit', body, 400, 'USAGE');
    }
    await page.refuses('tunnel/status', undefined, 503, 'NOT_RUNNING');
    await page.refuses('tunnel/lock', undefined, 404, 'NOT_FOUND');
  });

  it('is started once by calls at the same time, and reused until it is stopped', async () => {
    const pages = [...(await Promise.all([openPage(), openPage(), openPage()])), await openPage()];
    expect(new Set(pages.map(({ port, token }) => `${port} ${token}`)).size).to.equal(1);
    expect(statSync(home.at(sockets()[0])).mode & 0o777).to.equal(0o600);
    await home.ok(['ui', '--stop']);
    expect([await accepts(pages[0].port), sockets()]).to.deep.equal([false, []]);
    const again = await openPage('--port', String(pages[0].port));
    expect(again.port).to.equal(pages[0].port);
    expect(again.token).not.to.equal(pages[0].token);
  });

  it('says that a port is in use', async () => {
    const other = createServer().listen(0, '127.0.0.1').unref();
    await once(other, 'listening');
    await home.refuses(['ui', '--print', '--port', String(other.address().port)], 1, /in use/);
    other.close();
  });

  it('replaces a server that was killed, and one of another release', async () => {
    const killed = home.start([...CULVERT, 'ui', '--foreground', '--print']);
    await clientOf(String(await once(killed.stdout, 'data'))).ok('profiles');
    killed.kill('SIGKILL');
    await once(killed, 'exit');
    await (await openPage()).ok('profiles');
    await home.ok(['ui', '--stop']);

    const old = await standIn(`ui-${loopbackId()}.sock`, ({ url }, response) => {
      if (url === '/stop') old.close();
      response.end(JSON.stringify({ version: 1, build: 'older', port: 1, token: 'old' }));
    });
    await (await openPage()).ok('profiles');
    expect(old.listening).to.equal(false);
  });

  it('gives the browser a code that works once, in place of the token', async () => {
    mkdirSync(home.at('bin'));
    writeFileSync(home.at('bin/browser'), '#!/bin/sh\necho "$@" >draft && mv draft opened\n', { mode: 0o755 });
    await home.ok(['ui'], { BROWSER: home.at('bin/browser') });
    await waitFor(() => existsSync(home.at('opened')));
    const [page, opened] = [await openPage(), readFileSync(home.at('opened'), 'utf8')];
    expect(opened).not.to.include(page.token);
    const redeem = () => page.send(new URL(opened).pathname, undefined, { authorization: null });
    expect((await redeem()).headers.location).to.equal(`/#token=${page.token}`);
    expect((await redeem()).status).to.equal(401);
    expect(await home.ok(['ui'], { BROWSER: '/bin/false' })).to.include(page.token);
  });

  it('stays while a page watches, and ends by itself afterwards', async () => {
    const tunnel = await standIn('control.sock', (_, response) => response.flushHeaders());
    const page = await openPage('--idle', '3');
    const events = await page.open('/api/tunnel/events');
    await sleep(4500);
    await page.ok('validate', { kind: 'ports', text: '80' });
    events.destroy();
    await waitFor(() => sockets().length === 1);
    expect(await accepts(page.port)).to.equal(false);
    tunnel.close();
  });

  it('stops reading events for a page that does not read, and ends both sides together', async () => {
    const streams = [];
    const tunnel = await standIn('control.sock', (_, response) => {
      streams.push(response);
      response.flushHeaders();
    });
    const page = await openPage();
    const stalled = await page.open('/api/tunnel/events');
    let mebibytes = 0;
    for (let flowing = true; flowing && mebibytes < 128; mebibytes++) {
      streams[0].write(Buffer.alloc(2 ** 20));
      flowing = await Promise.race([once(streams[0], 'drain'), sleep(500, false)]);
    }
    expect(mebibytes).to.be.below(64);
    stalled.destroy();
    await once(streams[0], 'close');

    const watching = await page.open('/api/tunnel/events');
    streams[1].destroy();
    await once(watching.resume(), 'error');
    await page.ok('validate', { kind: 'ports', text: '80' });
    tunnel.close();
  });
});
