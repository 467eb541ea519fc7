import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { EditHistory } from '../../../src/dashboard/server/edit-history.ts';
import { usePageHome } from './page-client.ts';

const PROXY = { protocol: 'socks5', host: '127.0.0.1', port: 1080, login: { username: 'ann', password: 's3cret' } };
const rule = (name) => ({ op: 'addRule', rule: { name, ports: '25', action: { kind: 'block' } } });

describe("undoing the dashboard's edits", function () {
  this.timeout(60_000);
  const { home, openPage } = usePageHome();
  let page;
  beforeEach(async () => (page = await openPage()));

  const edit = async (edit, tab = 'a') =>
    page.ok('profile/edit', { ...(await page.ok('profile/revision')), tab, edit });
  const undo = (tab = 'a') => page.ok('profile/undo', { tab });
  const offered = async (tab = 'a') => (await page.ok(`profile?tab=${tab}`)).undo;
  const rewrite = (change) => writeFileSync(home.at('profiles/Default.ppx'), change(home.text('Default')));
  async function refused(tab = 'a') {
    const before = home.text('Default');
    expect(await offered(tab)).to.equal(null);
    await page.refuses('profile/undo', { tab }, 409, 'STALE_REVISION');
    expect(home.text('Default')).to.equal(before);
  }

  it('names each kind of edit, and restores the file whole, with passwords and unknown elements', async () => {
    await page.edit({ op: 'addProxy', proxy: PROXY });
    rewrite((text) => text.replace('<Port>', '<Strange keep="me"/><Port>'));
    await page.edit(rule('First'));
    writeFileSync(home.at('ads.txt'), 'ads.test\n');
    const lists = (edit) => page.ok('profile/lists/edit', { tab: 'a', edit });
    const hops = [{ proxyId: 100, enabled: true }];
    const steps = [
      ['disabling rule "First"', () => edit({ op: 'editRule', position: 2, change: { enabled: false } })],
      ['moving rule "First"', () => edit({ op: 'moveRule', position: 2, to: 'top' })],
      ['adding chain "Both"', () => edit({ op: 'addChain', chain: { name: 'Both', hops } })],
      ['changing rule "Default"', () => edit({ op: 'setDefault', action: { kind: 'chain', id: 101 } })],
      ['changing udp', () => edit({ op: 'setOption', key: 'udpMode', value: 'block' })],
      ['adding list "ads"', () => lists({ op: 'addList', list: { name: 'ads', source: home.at('ads.txt') } })],
      ['importing proxies', () => page.ok('profile/import-proxies', { tab: 'a', base64: btoa('http://b.test:1') })],
      ['removing failed proxies', () => edit({ op: 'pruneProxies', ids: [102] })],
      ['resetting options', () => edit({ op: 'resetOptions' })],
      ['removing proxy "127.0.0.1:1080"', () => edit({ op: 'removeProxy', id: 100, force: true })],
      ['resetting rules', () => edit({ op: 'resetRules', parts: ['default', 'others'] })],
    ];
    const files = [];
    for (const [what, step] of steps) {
      files.push(home.text('Default'));
      await step();
      expect(await offered()).to.equal(what);
    }
    expect(home.text('Default')).not.to.match(/Strange|SealedPassword/);
    for (const [what] of steps.reverse()) {
      expect((await undo()).undone).to.equal(what);
      expect(home.text('Default')).to.equal(files.pop());
    }
    await refused();
    expect(home.text('Default')).to.include('<Strange keep="me"');
    expect(await home.passwords('profiles/Default.ppx')).to.eql(['s3cret']);
    expect(page.replies.join()).not.to.include('s3cret');
  });

  it('leaves alone what another tab or the command line has changed since', async () => {
    await edit(rule('Mine'));
    await edit(rule('Theirs'), 'b');
    await refused();
    await undo('b');
    expect(await offered()).to.equal('adding rule "Mine"');
    await home.ok(['set', 'udp', 'block']);
    await refused();
    await edit(rule('Later'));
    expect((await undo()).options.udpMode).to.equal('block');
    await refused();
  });

  it('brings back no weaker encryption, and no password that has been sealed since', async () => {
    await page.ok('profile/encryption', { mode: 'none' });
    await edit({ op: 'addProxy', proxy: PROXY });
    await edit(rule('One'));
    await page.ok('profile/encryption', { tab: 'a', mode: 'master', password: 'open sesame' });
    await refused();

    rewrite((text) => text.replace(/<Password\s*\/>|<Password><\/Password>/, '<Password>typed in</Password>'));
    expect(home.text('Default')).to.include('typed in');
    await edit(rule('Two'));
    await page.ok('profile/forget', {});
    await page.refuses('profile/undo', { tab: 'a' }, 409, 'PROFILE_LOCKED');
    await page.ok('profile/unlock', { password: 'open sesame' });
    await undo();
    expect(home.text('Default')).not.to.match(/typed in|<Name>Two/);
    expect(await home.passwords('profiles/Default.ppx', 'open sesame')).to.eql(['typed in']);
  });

  it('does not show whether a guessed password is the stored one', async () => {
    await page.ok('profile/encryption', { mode: 'none' });
    await edit({ op: 'addProxy', proxy: PROXY });
    const guess = { op: 'editProxy', id: 100, change: { login: { password: 's3cret' } } };
    expect((await edit(guess)).undo).to.equal('changing proxy "127.0.0.1:1080"');
    await page.ok('profiles/import', { name: 'Default', replace: true, base64: btoa(home.text('Default')) });
    await refused();
  });

  it('fetches a removed list again', async () => {
    const site = createServer((_, response) => response.end('ads.test\n'));
    await once(site.listen(0, '127.0.0.1').unref(), 'listening');
    const list = { name: 'ads', source: `http://127.0.0.1:${site.address().port}/ads.txt` };
    await page.ok('profile/lists/edit', { edit: { op: 'addList', list } });
    await page.ok('profile/lists/edit', { tab: 'a', edit: { op: 'removeList', name: 'ads' } });
    await undo();
    expect((await page.ok('profile/lists'))[0]).to.include({ name: 'ads', taken: 1 });
    site.close();
  });
});

describe('the history of edits', () => {
  it('keeps 50 steps, in 32 MiB', () => {
    for (const [bytes, made, kept] of [
      [1, 60, 50],
      [12 * 2 ** 20, 3, 2],
    ]) {
      const history = new EditHistory();
      const step = { path: 'p', tab: 'a', what: '', file: Buffer.alloc(bytes) };
      for (let at = 0; at < made; at++)
        history.record({ ...step, revisionBefore: `${at}`, revisionAfter: `${at + 1}` });
      let left = made;
      for (let last; (last = history.undoable('p', 'a', `${left}`));) history.noteUndone(last, `${--left}`);
      expect(made - left).to.equal(kept);
    }
  });
});
