import { expect } from 'chai';
import { FAR, networkState, runCulvert, startTunnel } from '../../lab/index.ts';
import { describeInLab, needsTools } from '../../lab/mocha.ts';
import { accessibilityFaults } from './accessibility.ts';
import { launchBrowser, openPage, startDashboard } from './browser.ts';

describeInLab("the dashboard's start and stop", function (lab) {
  let browser, page, problems, untouched, address;
  const status = async () => JSON.parse((await runCulvert(lab.pc, ['status', '--json'])).stdout);
  const inStatusBar = (text) => page.getByRole('contentinfo').getByText(text, { exact: true });
  const button = (name) => page.getByRole('main').getByRole('button', { name, exact: true });

  const expectAccessible = async () => expect(await accessibilityFaults(page)).to.deep.equal([]);

  before(async function () {
    needsTools(this, 'chromium');
    untouched = await networkState(lab.pc);
    const [{ url }, launched] = await Promise.all([startDashboard(lab.pc), launchBrowser(lab.pc)]);
    browser = launched;
    address = new URL(url);
    ({ page, problems } = await openPage(browser, url, { permissions: ['clipboard-read', 'clipboard-write'] }));
  });
  after(() => browser?.close());
  afterEach(() => expect(problems).to.deep.equal([]));

  it('starts with one click, and stops from the status bar', async () => {
    await page.getByRole('link', { name: 'Traffic' }).click();
    await button('Start the tunnel').click();
    await inStatusBar('Running').waitFor();
    expect(await status()).to.include({ running: true, service: false, profile: 'Default' });
    await inStatusBar('Stop').click();
    await inStatusBar('Stopped').waitFor();
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  it('does not restart, with the active profile, a tunnel that was given its own proxy', async () => {
    const tunnel = await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1080`]);
    await page.getByRole('link', { name: 'Start and stop' }).click();
    await page.getByText('which it does not follow').waitFor();
    const curl = ['curl', '-qs', '--oauth2-bearer', address.hash.slice(7), '-d', '{"on":true}'];
    expect(await lab.pc.output([...curl, `${address.origin}/api/power/kill-switch`])).to.include('Stop it first');
    expect(await status()).to.include({ running: true, profile: null });
    await tunnel.stop();
    await page.getByText('which it does not follow').waitFor({ state: 'detached' });
  });

  it('does not restart a tunnel without the options that flags gave it', async () => {
    const tunnel = await startTunnel(lab.pc, ['--dns', 'proxy']);
    await page.getByRole('link', { name: 'Start and stop' }).click();
    await page.getByText('without the options that it was given').waitFor();
    expect((await status()).overridden).to.eql(['dnsMode']);
    await tunnel.stop();
  });

  it('chooses the kill switch, starts, and lifts what a kill left, by keyboard', async () => {
    await page.getByRole('link', { name: 'Start and stop' }).press('Enter');
    await page.getByText('This needs systemd').waitFor();
    await page.getByRole('switch', { name: 'Kill switch' }).press('Space');
    await page.getByRole('switch', { name: 'Kill switch', checked: true }).waitFor();
    await page.getByText('Turning it').waitFor({ state: 'detached' });
    await button('Start the tunnel').press('Enter');
    await inStatusBar('Kill switch on').waitFor();
    await expectAccessible();
    await page.getByRole('link', { name: 'Traffic' }).press('Enter');
    process.kill((await status()).pid, 'SIGKILL');
    await page.getByRole('link', { name: 'open the network' }).press('Enter');
    await button('Lift the kill switch').press('Enter');
    await button('Lift the kill switch').waitFor({ state: 'detached' });
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  it('says why a tunnel that it started has failed since', async () => {
    await button('Start the tunnel').click();
    await inStatusBar('Running').waitFor();
    await lab.pc.ip('link delete culvert0');
    await page.getByText("The last tunnel failed: The tunnel's device has failed").waitFor();
  });

  it('shows a refusal and its command as text, and copies the command', async () => {
    // The host's root is never refused. test/dashboard/server/polkit.test.ts has the real refusals.
    const failure = { message: '<b>Dismissed.</b>', command: "env 'CULVERT_HOME=/a  <i>b' culvert up" };
    const off = { on: false, obstacle: null };
    const json = { boot: off, killSwitch: off, desktopEntry: off, needsPassword: true, lastFailure: null, failure };
    await page.route('**/api/power/start', (route) => route.fulfill({ json }));
    await button('Start the tunnel').press('Enter');
    await page.getByText(failure.message).waitFor();
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await page.getByText('The command is copied.').waitFor();
    expect(await page.evaluate('navigator.clipboard.readText()')).to.equal(failure.command);
    await expectAccessible();
  });
});
