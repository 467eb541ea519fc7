import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { startFirefox } from '../../e2e/names/browsers.ts';
import { FAR, runCulvert, startDnsmasq, startMicrosocks, startSite, TARGET, visit, PC } from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { AS_ANN, Polkit } from '../../lab/polkit.ts';
import { accessibilityFaults } from './accessibility.ts';
import { firefoxProgram, launchBrowser, launchFirefox, openPage, startDashboard } from './browser.ts';

const LOGIN = { user: 'ann', password: 's3cret' };
const PASTED = `${FAR.v4}:1080:${LOGIN.user}:${LOGIN.password}`;
const MOST_CLICKS = 8;

describeInFreshLabs('the first five minutes', (lab) => {
  let browser, page, problems, proxy;

  /** Debian's own menu entry and icons, also where its package is only unpacked. */
  function menusWithFirefox() {
    const share = join(firefoxProgram(), '../../../share');
    const entry = readFileSync(join(share, 'applications/firefox-esr.desktop'), 'utf8');
    const file = lab.pc.writeFile(
      'menus/applications/firefox-esr.desktop',
      entry.replace(/^Exec=\S+/m, `Exec=${firefoxProgram()}`),
    );
    return { XDG_DATA_DIRS: `${dirname(dirname(file))}:${share}` };
  }

  async function open(launch, ui = {}) {
    [proxy] = await Promise.all([
      startMicrosocks(lab.far, { login: LOGIN }),
      // No other name exists, so what Firefox asks for by itself leads to no connection.
      startDnsmasq(lab.far, [`--address=/example.com/${TARGET.v4}`, '--address=/#/']),
      startSite(lab.far),
      startSite(lab.far, 443),
    ]);
    const [launched, { url }] = await Promise.all([
      launch(lab.pc),
      startDashboard(lab.pc, { ...ui, env: { ...menusWithFirefox(), ...ui.env } }),
    ]);
    browser = launched;
    ({ page, problems } = await openPage(browser, url));
    await page.getByRole('heading', { name: 'Get started' }).waitFor();
    await page.evaluate(`window.clicks = 0; addEventListener('pointerdown', () => clicks++, true)`);
  }

  /** Through the clipboard, into whatever has the focus. */
  async function paste(text) {
    await page.getByRole('textbox', { name: 'Proxy' }).waitFor();
    await page.keyboard.type(text);
    for (const key of ['a', 'x', 'v']) await page.keyboard.press(`Control+${key}`);
  }

  async function tabTo(locator) {
    for (let presses = 0; !(await locator.evaluate((element) => element === document.activeElement)); presses++) {
      expect(presses, 'presses of Tab').to.be.below(10);
      await page.keyboard.press('Tab');
    }
  }

  async function watchFirefox() {
    await page.getByRole('img', { name: 'Step 3, done' }).waitFor();
    const watched = page.getByRole('region', { name: 'Watch them go through' });
    await watched.locator(':focus').waitFor();
    startFirefox(lab.pc, 'http://site.test/');
    await watched
      .getByText(new RegExp(`firefox-esr to site.test:80 through .*${FAR.v4}:1080`))
      .first()
      .waitFor({ timeout: 90_000 });
    await proxy.waitForLine(/connected to \S+:80$/);
    await page.getByRole('img', { name: 'Step 4, done' }).waitFor();
    expect(await visit(lab.pc, 'http://site.test/', '-4')).to.include({ client: PC.v4 });
    expect(problems).to.eql([]);
  }

  afterEach(async () => {
    await browser?.close();
    browser = undefined;
  });

  for (const [name, launch, tool] of [
    ['Chromium', launchBrowser, 'chromium'],
    ['Firefox', launchFirefox, 'firefox-esr'],
  ]) {
    it(`lead from a pasted proxy to Firefox's connections through it in ${MOST_CLICKS} clicks, in ${name}`, async function () {
      needsTools(this, tool, 'firefox-esr');
      this.timeout(240_000);
      await open(launch);
      await paste(PASTED);
      await page.getByText('The proxy works.').waitFor();
      await proxy.waitForLine('connected to example.com:443');
      expect(await page.content()).not.to.include(LOGIN.password);

      const firefox = page.getByRole('option', { name: /^Firefox ESR/ });
      await firefox.locator('img').waitFor();
      expect(await firefox.locator('img').evaluate((image) => image.decode().then(() => image.naturalWidth))).to.equal(
        48,
      );
      await firefox.click();
      await page.getByText('Chosen: Firefox ESR.').waitFor();
      await page.getByRole('button', { name: 'Start the tunnel' }).click();
      await watchFirefox();
      expect(await page.evaluate('clicks')).to.be.within(1, MOST_CLICKS);
    });
  }

  it('cost a user who is not root one password prompt', async function () {
    // A second user needs real root.
    if (process.getuid!() !== 0) this.skip();
    needsTools(this, 'chromium', 'firefox-esr', 'pkexec', 'pkttyagent');
    this.timeout(240_000);
    const polkit = await Polkit.start(lab.pc);
    const env = { HOME: polkit.home, CULVERT_HOME: polkit.home, PATH: `${polkit.bin}:/usr/bin:/bin` };
    await open(launchBrowser, { under: AS_ANN, env });
    await paste(PASTED);
    await page.getByText('The proxy works.').waitFor();
    await page.getByRole('option', { name: /^Firefox ESR/ }).click();
    await page.getByText('Chosen: Firefox ESR.').waitFor();
    await page.getByRole('button', { name: 'Start the tunnel' }).dblclick();
    await polkit.answer(undefined, () => page.getByText('Your system asks for your password').waitFor());
    await watchFirefox();
    expect(await page.evaluate('clicks')).to.be.within(1, MOST_CLICKS);
    await page.getByRole('contentinfo').getByText('Stop', { exact: true }).click();
    await page.getByRole('contentinfo').getByText('Stopped').waitFor();
    expect(polkit.calls).to.have.length(1);
  });

  it('can be done by keyboard alone, and axe-core finds no fault on the way', async function () {
    needsTools(this, 'chromium', 'firefox-esr');
    this.timeout(240_000);
    await open(launchBrowser);
    expect(await accessibilityFaults(page)).to.eql([]);
    await page.keyboard.type(`socks5://${LOGIN.user}:${LOGIN.password}@${FAR.v4}:1080\n`);
    await page.getByText('The proxy works.').waitFor();
    await tabTo(page.getByRole('combobox', { name: 'Search for a program' }));
    await page.getByRole('option', { name: /^Firefox ESR/ }).waitFor();
    await page.keyboard.type('fire\n');
    await page.getByText('Chosen: Firefox ESR.').waitFor();
    await tabTo(page.getByRole('button', { name: 'Start the tunnel' }));
    expect(await accessibilityFaults(page)).to.eql([]);
    await page.keyboard.press('Enter');
    await watchFirefox();
    expect(await accessibilityFaults(page)).to.eql([]);
    expect(await page.evaluate('clicks')).to.equal(0);
    const { stdout } = await runCulvert(lab.pc, ['rule', 'list', '--json']);
    expect(JSON.parse(stdout)[1]).to.include({ name: 'Firefox ESR', apps: 'firefox-esr', children: true });
  });
});
