import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { PpxDocument } from '../../../src/profile/ppx/document.ts';
import { usePageHome } from './page-client.ts';

const PROXY = { protocol: 'socks5', host: '127.0.0.1', port: 1080, login: { username: 'ann', password: 's3cret' } };
const BLOCK = { kind: 'block' };

describe("the dashboard's profile API", function () {
  this.timeout(60_000);
  const { home, openPage } = usePageHome();
  let page;
  beforeEach(async () => (page = await openPage()));

  it('makes each edit, and the command line sees the result', async () => {
    const names = async (edit) => (await page.edit(edit)).rules.map(({ name }) => name);
    await page.ok('profiles/new', { name: 'Work' });
    await page.ok('profiles/use', { name: 'Work' });
    for (let left = (await page.ok('profile')).rules.length; left > 0; left--)
      await page.edit({ op: 'removeRule', position: 1 });
    await page.edit({ op: 'addProxy', proxy: { ...PROXY, id: 7 } });
    await page.edit({ op: 'addProxy', proxy: { protocol: 'http', host: 'b.test', port: 8080 } });
    await page.edit({ op: 'editProxy', id: 100, change: { label: 'Office' } });
    const hops = [100, 101].map((proxyId) => ({ proxyId, enabled: true }));
    await page.edit({ op: 'addChain', chain: { name: 'Both', hops, id: 7 } });
    await page.edit({ op: 'editChain', id: 102, change: { kind: 'redundancy', timeoutSeconds: 3 } });
    await page.edit({ op: 'addChain', chain: { name: 'Spare', hops } });
    await page.edit({ op: 'removeChain', id: 103 });
    await page.edit({ op: 'removeProxy', id: 101, force: true });
    await page.edit({ op: 'addRule', rule: { name: 'A', ports: '25', action: BLOCK } });
    const top = { op: 'addRule', rule: { name: 'B', apps: 'curl', action: BLOCK }, to: 'top' };
    expect(await names(top)).to.deep.equal(['B', 'A']);
    expect(await names({ op: 'cloneRule', position: 1 })).to.deep.equal(['B', 'B (copy)', 'A']);
    expect(await names({ op: 'moveRule', position: 3, to: 1 })).to.deep.equal(['A', 'B', 'B (copy)']);
    expect(await names({ op: 'removeRule', position: 2 })).to.deep.equal(['A', 'B (copy)']);
    await page.edit({ op: 'editRule', position: 2, change: { name: 'C', enabled: false } });
    await page.edit({ op: 'setDefault', action: { kind: 'chain', id: 102 } });
    await page.edit({ op: 'setOption', key: 'udp', value: 'block' });

    const shown = JSON.parse(await home.ok(['profile', 'show', 'Work', '--json']));
    expect(shown.proxies).to.have.length(1);
    expect(shown.proxies[0]).to.include({ id: 100, label: 'Office', hasPassword: true });
    expect(shown.chains).to.have.length(1);
    expect(shown.chains[0]).to.deep.include({ id: 102, kind: 'redundancy', timeoutSeconds: 3, hops: [hops[0]] });
    expect(shown.options.udpMode).to.equal('block');
    const explained = await page.ok('profile/explain', { target: 'site.test:80', app: 'curl' });
    expect(explained).to.deep.include({ rule: 'Default', position: 3, action: 'chain', via: ['127.0.0.1:1080'] });
    expect(explained.missed.map(({ rule, why }) => [rule, why])).to.deep.equal([
      ['A', 'port 80 is not listed'],
      ['C', 'it is disabled'],
    ]);
  });

  it('lets only one of two edits from the same revision through', async () => {
    for (const name of ['A', 'B']) await page.edit({ op: 'addRule', rule: { name, ports: '1', action: BLOCK } });
    const { revision, rules } = await page.ok('profile');
    const edit = { op: 'removeRule', position: 1 };
    await page.refuses('profile/edit', { edit }, 400, 'USAGE');
    const replies = await Promise.all([1, 2].map(() => page.send('/api/profile/edit', { revision, edit })));
    expect(replies.map(({ json }) => json.error?.code)).to.have.members([undefined, 'STALE_REVISION']);
    expect((await page.ok('profile')).rules).to.deep.equal(rules.slice(1));
  });

  it('says what is wrong with a list', async () => {
    expect(await page.ok('validate', { kind: 'ports', text: '80; 443' })).to.deep.equal({ problem: null });
    expect((await page.ok('validate', { kind: 'ports', text: '80; 70000' })).problem).to.include('70000');
  });

  it('imports, copies, renames and removes profiles', async () => {
    const bytes = readFileSync(new URL('../../fixtures/profiles/windows.ppx', import.meta.url));
    await page.ok('profiles/import', { name: 'A', base64: bytes.toString('base64') });
    await page.refuses('profiles/import', { name: 'Junk', base64: 'anVuaw==' }, 400, 'PROFILE_INVALID');
    await page.ok('profiles/copy', { name: 'A', newName: 'B' });
    await page.ok('profiles/rename', { name: 'B', newName: 'C' });
    const { profiles } = await page.ok('profiles/remove', { name: 'A' });
    expect(profiles.map(({ name }) => name)).to.deep.equal(['C', 'Default']);
    expect(readFileSync(home.at('profiles/C.ppx'))).to.deep.equal(bytes);
  });

  it('lets no password out, clear or sealed, in a reply or an export', async () => {
    await page.edit({ op: 'addProxy', proxy: PROXY });
    const secrets = ['s3cret', 'open sesame'];
    const collect = async (name) => {
      await page.ok(`profile?name=${name}`);
      for (const forProxifier of [false, true]) {
        const { base64, lost } = await page.ok('profile/export', { name, forProxifier });
        const bytes = Buffer.from(base64, 'base64');
        expect(PpxDocument.parse(bytes, name).profile.proxies[0].port).to.equal(1080);
        if (name === 'Default') expect(lost.join()).to.include('passwords are left out');
        page.replies.push(bytes.toString());
      }
    };
    for (const mode of ['account', 'master', 'none']) {
      expect(await page.ok('profile/encryption', { mode, password: 'open sesame' })).to.include({ encryption: mode });
      const stored = home.text('Default').matchAll(/(?:<SealedPassword>|check="|salt=")([^<"]+)/g);
      secrets.push(...[...stored].map((match) => match[1]));
      await collect('Default');
    }
    const disabled = home
      .text('Default')
      .replace('<Authentication enabled="true">', '<!-- s3cret --><Authentication enabled="false">');
    expect(disabled).to.include('<!--');
    await page.ok('profiles/import', { name: 'Disabled', base64: Buffer.from(disabled).toString('base64') });
    await collect('Disabled');
    expect(secrets).to.have.length(6);
    for (const secret of secrets) expect(page.replies.join()).not.to.include(secret);
    expect(await home.passwords('profiles/Default.ppx')).to.deep.equal(['s3cret']);
  });

  it('sends a stored password only to the proxy that it was typed for', async () => {
    const logins = [];
    const proxy = createServer().on('connect', ({ headers }, socket) => {
      logins.push(headers['proxy-authorization']);
      socket.on('error', () => {}).end('HTTP/1.1 200 OK\r\n\r\n');
    });
    await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
    const moved = { protocol: 'http', port: proxy.address().port };
    const { revision } = await page.edit({ op: 'addProxy', proxy: PROXY });
    const test = { id: 100, target: 'site.test:80' };
    for (const change of [moved, { host: 'localhost' }, { ...moved, login: { username: 'bob' } }]) {
      await page.refuses('profile/edit', { revision, edit: { op: 'editProxy', id: 100, change } }, 400, 'USAGE');
      await page.refuses('profile/test-proxy', { ...test, proxy: change }, 400, 'USAGE');
    }
    expect(logins).to.deep.equal([]);
    await page.edit({ op: 'editProxy', id: 100, change: { ...moved, login: { password: 'new' } } });
    expect(await page.ok('profile/test-proxy', test)).to.include({ ok: true });
    expect(logins).to.include(`Basic ${btoa('ann:new')}`);
    proxy.close();
  });

  it('asks for the master password when it is needed, and limits the guesses', async () => {
    await home.ok(['profile', 'encrypt', 'master'], { CULVERT_MASTER_PASSWORD: 'open sesame' });
    const adding = { edit: { op: 'addProxy', proxy: PROXY } };
    await page.refuses('profile/edit', adding, 409, 'PROFILE_LOCKED');
    expect(await page.ok('profile/unlock', { password: 'open sesame' })).to.include({ locked: false });
    await page.ok('profile/edit', adding);
    expect(await page.ok('profile/forget', {})).to.include({ locked: true });
    await page.refuses('profile/encryption', { mode: 'none' }, 409, 'PROFILE_LOCKED');
    for (let guess = 0; guess < 5; guess++)
      await page.refuses('profile/unlock', { password: 'x' }, 409, 'PROFILE_LOCKED');
    await page.refuses('profile/unlock', { password: 'open sesame' }, 429, 'TOO_MANY_ATTEMPTS');
  });
});
