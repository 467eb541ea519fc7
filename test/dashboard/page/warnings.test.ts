import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { warningOf } from '../../../src/warnings.ts';
import { runCulvert, startTunnel } from '../../lab/index.ts';
import { describeInLab, needsTools } from '../../lab/mocha.ts';
import { launchBrowser, openPage, startDashboard } from './browser.ts';

const ROUTE_SETUP = fileURLToPath(new URL('../../../scripts/route-setup.sh', import.meta.url));

describeInLab("the dashboard's warnings", function (lab) {
  this.timeout(120_000);
  const ALONE = /kill switch is on with no tunnel.*Stopping the tunnel lifts it/;
  let browser, page, problems, server, tunnel, env;

  async function culvert(...args) {
    const { status, stderr } = await runCulvert(lab.pc, args, { env });
    expect(status, stderr).to.equal(0);
  }
  const banner = (text) => page.getByRole('alert').filter({ hasText: text });
  const inStatusBar = (text) => page.getByRole('contentinfo').getByText(text, { exact: true });

  async function start(...flags) {
    tunnel = await startTunnel(lab.pc, flags, { env });
    await inStatusBar('Running').waitFor();
  }

  before(async function () {
    needsTools(this, 'chromium');
    browser = await launchBrowser(lab.pc);
  });
  after(() => browser?.close());

  beforeEach(async () => {
    env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]) };
    const dashboard = await startDashboard(lab.pc, { env });
    server = dashboard.server;
    ({ page, problems } = await openPage(browser, dashboard.url));
    await inStatusBar('Stopped').waitFor();
  });
  afterEach(async () => {
    await Promise.all([page.close(), server.stop(), tunnel?.stop()]);
    await culvert('down');
    expect(problems).to.eql([]);
  });

  it('name a kill switch that a killed tunnel left, until it is lifted', async () => {
    await start('--kill-switch');
    await inStatusBar('Kill switch on').waitFor();
    expect(await page.getByRole('alert').allInnerTexts()).to.eql([]);
    await tunnel.stop('SIGKILL');
    await banner(ALONE).waitFor();
    await banner(ALONE).getByRole('link').press('Enter');
    await page.getByRole('button', { name: 'Lift the kill switch' }).click();
    await banner(ALONE).waitFor({ state: 'detached' });
    await page.getByRole('link', { name: 'Rules', exact: true }).click();
    await banner('The tunnel is not running').waitFor();
  });

  it("are dropped when a tunnel takes the switch over, and when the page's server ends", async () => {
    await start('--kill-switch');
    await tunnel.stop('SIGKILL');
    await banner(ALONE).waitFor();
    await start();
    expect(await page.getByRole('alert').allInnerTexts()).to.eql([]);
    await tunnel.stop('SIGKILL');
    await banner(ALONE).waitFor();
    await server.stop();
    await banner('server has ended').waitFor();
    expect(await banner(ALONE).count()).to.equal(0);
  });

  it('offer a command to copy, which is never taken from their text', async () => {
    const warnings = [warningOf('device-managed', 'Run "nmcli evil" <img src=x>')];
    await page.route('**/api/status', (route) => route.fulfill({ json: { warnings } }));
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    await banner('<img src=x>').getByRole('button', { name: 'Copy' }).press('Enter');
    await page.getByText('Copied.').waitFor();
    expect(await page.evaluate('navigator.clipboard.readText()')).to.equal('nmcli device set culvert0 managed no');
  });

  it('say that the last good profile is in force, until the file is mended', async () => {
    await culvert('rule', 'add', 'Web', '--ports', '80', '--action', 'block');
    await start();
    const profile = join(env.CULVERT_HOME, 'profiles/Default.ppx');
    const good = readFileSync(profile);
    writeFileSync(profile, good.subarray(0, 200));
    const stale = banner(/Default\.ppx.*last good profile stays in force/);
    await stale.waitFor();
    writeFileSync(profile, good);
    await stale.waitFor({ state: 'detached' });
  });

  it('do not say that a paused service lets programs connect while the switch is on', async () => {
    await start('--service', '--kill-switch');
    await culvert('down');
    await banner(/paused.*connect directly/).waitFor();
    await lab.pc.output(['bash', ROUTE_SETUP, 'hold', '--kill-switch']);
    await banner(ALONE).waitFor();
    expect(await banner('paused').innerText()).not.to.include('connect directly');
  });
});
