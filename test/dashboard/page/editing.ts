import { expect } from 'chai';
import type { Page } from 'playwright-core';
import { runCulvert, type Lab } from '../../lab/index.ts';
import { needsTools } from '../../lab/mocha.ts';
import { launchBrowser, openPage, startDashboard } from './browser.ts';

/** Gives each test of the suite a page on an empty home, and the ways to work it. */
export function useEditors(lab: Lab, moreVariables = () => ({})) {
  let browser, server, problems;
  const shown = {} as { page: Page; env: NodeJS.ProcessEnv };

  before(async function () {
    needsTools(this, 'chromium');
    browser = await launchBrowser(lab.pc);
  });
  after(() => browser?.close());

  beforeEach(async () => {
    shown.env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]), ...moreVariables() };
    // With no desktop, so that nothing opens on the developer's.
    const dashboard = await startDashboard(lab.pc, { env: { DISPLAY: '', WAYLAND_DISPLAY: '', ...shown.env } });
    server = dashboard.server;
    ({ page: shown.page, problems } = await openPage(browser, dashboard.url));
  });
  afterEach(async () => {
    await Promise.all([shown.page.close(), server.stop()]);
    expect(problems).to.eql([]);
  });

  async function culvert(...args) {
    const { status, stdout, stderr } = await runCulvert(lab.pc, args, { env: shown.env });
    expect(status, stderr).to.equal(0);
    return stdout;
  }
  const dialog = () => shown.page.getByRole('dialog').last();
  const press = (name, within = shown.page) => within.getByRole('button', { name, exact: true }).click();
  return {
    shown,
    culvert,
    dialog,
    press,
    listed: async (noun) => JSON.parse(await culvert(noun, 'list', '--json')),
    field: (name) => dialog().getByLabel(name, { exact: true }),
    choose: (name, label) => dialog().getByRole('combobox', { name }).selectOption({ label }),
    goTo: (name) => shown.page.getByRole('navigation').getByRole('link', { name, exact: true }).click(),
    async finish(verb = 'Save') {
      await press(verb, dialog());
      await dialog().waitFor({ state: 'detached' });
    },
  };
}
