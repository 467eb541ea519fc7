import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT, waitFor } from '../../lab/index.ts';
import { needsTools } from '../../lab/mocha.ts';
import { toolEnvironment } from '../../lab/packages.js';
import { useHome } from '../../cli/store-home.ts';
import { clientOf } from './page-client.ts';

describe('the desktop entry', function () {
  this.timeout(60_000);
  let env;
  afterEach(() => env && home.ok(['ui', '--stop'], env));
  const home = useHome();
  const entry = () => home.at('.local/share/applications/culvert.desktop');
  const icon = () => home.at('.local/share/icons/hicolor/scalable/apps/culvert.svg');

  beforeEach(function () {
    if (process.platform !== 'linux') this.skip();
    env = { ...toolEnvironment(), HOME: home.folder, CULVERT_HOME: '', BROWSER: '/bin/true', DISPLAY: ':none' };
  });

  it('comes with the first use on a desktop, follows a moved Culvert, and stays away once removed', async () => {
    await home.ok(['ui'], { ...env, DISPLAY: '' });
    const { opened, url } = JSON.parse(await home.ok(['ui', '--print', '--json'], env));
    expect([opened, existsSync(entry())]).to.deep.equal([false, false]);
    expect(await home.ok(['ui'], env)).to.include('menu of applications');
    expect(readFileSync(icon(), 'utf8')).to.match(/^<svg/);

    const text = readFileSync(entry(), 'utf8');
    writeFileSync(entry(), text.replaceAll(CULVERT[1]!, '/gone/culvert'));
    expect(JSON.parse(await home.ok(['ui', '--json'], env))).to.deep.equal({ opened: true, url: null });
    expect(readFileSync(entry(), 'utf8')).to.equal(text);

    expect((await clientOf(url).ok('power/desktop-entry', { on: false })).desktopEntry.on).to.equal(false);
    await home.ok(['ui'], env);
    expect([entry(), icon()].filter(existsSync)).to.deep.equal([]);
    expect(JSON.parse(await home.ok(['ui', '--stop', '--json'], env))).to.deep.equal({ stopped: true });
  });

  it("is valid, and GLib's launcher opens the same dashboard with it, whatever the paths hold", async function () {
    needsTools(this, 'desktop-file-validate', 'gio');
    const odd = home.at(`a "b" \\ $c \`d\` 5%f it's;é`);
    mkdirSync(odd);
    symlinkSync(CULVERT[1]!, `${odd}/culvert`);
    env.CULVERT_HOME = odd;
    const ui = (...flags) => home.exec([CULVERT[0], `${odd}/culvert`, 'ui', ...flags], env);
    await ui();
    expect(existsSync(entry()), 'an entry that nobody asked for, outside CULVERT_HOME').to.equal(false);
    const page = clientOf((await ui('--print')).stdout);
    await page.ok('power/desktop-entry', { on: true });
    expect(await home.exec(['desktop-file-validate', entry()], env)).to.deep.equal({
      status: 0,
      stdout: '',
      stderr: '',
    });

    writeFileSync(home.at('browser'), '#!/bin/sh\necho "$@" >draft && mv draft opened\n', { mode: 0o755 });
    const desktop = { ...env, CULVERT_HOME: '', BROWSER: home.at('browser') };
    expect(await home.exec(['gio', 'launch', entry()], desktop)).to.include({ status: 0, stderr: '' });
    await waitFor(() => existsSync(home.at('opened')));
    expect(new URL(readFileSync(home.at('opened'), 'utf8')).port).to.equal(String(page.port));
  });
});
