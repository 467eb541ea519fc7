import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { clientOf, usePageHome } from './page-client.ts';

const PROXY = { protocol: 'socks5', host: '127.0.0.1', port: 1080, login: { username: 'ann', password: 's3cret' } };

describe("the dashboard's files", function () {
  this.timeout(60_000);
  const { home, openPage } = usePageHome();

  it("exports passwords under each encryption to the owner's disk, and lets none into a reply", async () => {
    const page = await openPage();
    await page.edit({ op: 'addProxy', proxy: PROXY });
    const stored = home.text('Default');
    const path = home.at('exports/Default.ppx');
    for (const [request, isClear] of [
      [{ mode: 'master', password: 'open sesame' }, false],
      [{ mode: 'account' }, false],
      [{ mode: 'none' }, true],
      [{ mode: 'none', forProxifier: true }, true],
    ]) {
      expect(await page.ok('profile/export-to-disk', request))
        .to.have.keys('path', 'lost')
        .and.include({ path });
      const file = readFileSync(path, 'utf8');
      expect([file.includes('s3cret'), file.includes('<Culvert')]).to.eql([isClear, !request.forProxifier]);
      expect(await home.passwords('exports/Default.ppx', request.password)).to.eql(['s3cret']);
    }
    expect([path, home.at('exports')].map((each) => statSync(each).mode & 0o777)).to.eql([0o600, 0o700]);
    await page.refuses('profile/export-to-disk', { mode: 'account', forProxifier: true }, 400, 'USAGE');
    await page.refuses('profile/export-to-disk', { mode: 'master' }, 400, 'USAGE');
    await page.refuses('profile/export-to-disk', { mode: 'none', name: '../exports/Default' }, 400, 'USAGE');
    expect(home.text('Default')).to.equal(stored);
    expect(page.replies.join()).not.to.match(/s3cret|SealedPassword/);
  });

  it('shares the log levels with the command line', async () => {
    const page = await openPage();
    await home.ok(['set', 'log-level', 'error']);
    const logs = await page.ok('logs', { logFile: 'traffic' });
    expect(logs).to.eql({ logLevel: 'error', logFile: 'traffic', folder: home.at('logs'), dumpsWarning: null });
    await page.refuses('logs', { logLevel: 'traffic' }, 400, 'USAGE');
    expect(await home.ok(['set', 'log-file'])).to.equal('traffic\n');
  });

  it('has the desktop open its own places, and no other', async function () {
    if (process.platform !== 'linux') this.skip();
    writeFileSync(home.at('xdg-open'), `#!/bin/sh\necho "$@" >> '${home.at('opened')}'\n`, { mode: 0o755 });
    const page = clientOf(
      await home.ok(['ui', '--print'], { PATH: `${home.folder}:${process.env.PATH}`, DISPLAY: ':99' }),
    );
    await page.refuses('open', { place: 'logFile' }, 404, 'NOT_FOUND');
    for (const place of ['/etc', '..', 'constructor']) await page.refuses('open', { place }, 400, 'USAGE');
    expect(await page.ok('open', { place: 'dumps' })).to.eql({ path: home.at('logs/traffic'), opened: true });
    writeFileSync(home.at('logs/culvert.log'), '');
    await page.ok('open', { place: 'logFile' });
    expect(readFileSync(home.at('opened'), 'utf8')).to.equal(
      `${home.at('logs/traffic')}\n${home.at('logs/culvert.log')}\n`,
    );
  });
});
