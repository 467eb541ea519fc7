import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { FAR, startMicrosocks } from '../../lab/index.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { accessibilityFaults } from './accessibility.ts';
import { useEditors } from './editing.ts';

const MARKUP = '<img src=x onerror=alert(1)>';
const SCRIPTED_SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><script>alert(1)</script></svg>';

describeInLab('choosing programs in the page', (lab) => {
  let folder;
  before(() => {
    const tool = lab.pc.writeFile('tools/odd; name', '');
    chmodSync(tool, 0o755);
    lab.pc.writeFile('tools/notes.txt', '');
    lab.pc.writeFile('menus/icons/hicolor/scalable/apps/odd.svg', SCRIPTED_SVG);
    const entry = `[Desktop Entry]\nType=Application\nName=${MARKUP}\nIcon=odd\nExec="${tool}" %U\n`;
    lab.pc.writeFile('menus/applications/odd.desktop', entry);
    folder = dirname(tool);
  });
  const { shown, culvert, dialog, press, listed, field, goTo, finish } = useEditors(lab, () => ({
    XDG_DATA_DIRS: `${lab.pc.folder}/menus`,
  }));
  const option = (name) => shown.page.getByRole('option', { name });
  const search = () => shown.page.getByRole('combobox', { name: /^Search/ });
  const ownRules = async () => (await listed('rule')).slice(1, -1);

  it("fills a rule's form from the list, a typed name and a file, and covers children unless told not to", async () => {
    await goTo('Rules');
    await press('Add rule');
    await press('Choose programs…');
    await option(MARKUP).locator('img').click();
    await search().fill('no-such-tool');
    await option('no-such-tool').click();
    expect(await accessibilityFaults(shown.page)).to.eql([]);
    await search().press('Enter');
    await press('Browse…');
    await search().fill('/no/such/folder');
    await search().press('Enter');
    await dialog().getByText('there is no such folder').waitFor();
    await search().fill(folder);
    await search().press('Enter');
    await option('odd; name').waitFor();
    expect(await shown.page.getByRole('listbox').getByRole('option').allInnerTexts()).to.eql([
      'Up one folder',
      'odd; name',
    ]);
    expect(await accessibilityFaults(shown.page)).to.eql([]);
    await option('odd; name').click();
    await press('Done');
    await finish();
    expect(await ownRules()).to.have.length(1);
    expect((await ownRules())[0]).to.include({
      name: MARKUP,
      apps: `"odd; name"; "${folder}/odd; name"`,
      children: true,
    });

    await press('Add rule');
    await field('Name').fill('Alone');
    await field('Programs').fill('curl');
    await dialog().getByLabel('Also all that they start').uncheck();
    await finish();
    expect((await ownRules())[1].children).not.to.equal(true);
  });

  it('takes a program out of its rule, and never leaves a rule that takes every program', async () => {
    await culvert('proxy', 'add', `socks5://${FAR.v4}:1080`, '--no-default');
    await culvert('rule', 'add', 'Two', '--apps', 'first-tool; second-tool', '--action', `proxy:${FAR.v4}:1080`);
    await option('first-tool').click();
    expect(await shown.page.getByRole('region', { name: 'Proxy test' }).innerText(), 'tested unasked').to.equal('Test');
    await option('first-tool').waitFor({ state: 'detached' });
    expect((await ownRules())[0]).to.include({ apps: 'second-tool' });
    await option('second-tool').click();
    await shown.page.getByText('Each one that you pick').waitFor();
    expect(await ownRules()).to.eql([]);

    await shown.page.getByLabel('All other programs too').click();
    await shown.page.getByRole('img', { name: 'Step 2, done' }).waitFor();
    expect(await culvert('explain', 'site.test:80')).to.include(`${FAR.v4}:1080`);
  });

  it('puts a picked program above the rule that would hide it, and below the exceptions', async () => {
    await culvert('proxy', 'add', `socks5://${FAR.v4}:1080`, '--no-default');
    await culvert('rule', 'add', 'Ads', '--hosts', 'ads.test', '--action', 'block');
    await culvert('rule', 'add', 'Tools', '--apps', 'my-*', '--action', 'direct');
    await search().fill('my-tool');
    await option('Any program of this name').click();
    await shown.page.getByText('Chosen: my-tool.').waitFor();
    expect((await ownRules()).map(({ name }) => name)).to.eql(['Ads', 'my-tool', 'Tools']);
  });

  it('loses no pick that is made while another is being saved, and keeps a typed wildcard', async () => {
    await culvert('proxy', 'add', `socks5://${FAR.v4}:1080`, '--no-default');
    let resolve;
    const typed = new Promise((done) => (resolve = done));
    await shown.page.route('**/api/profile/edit', (route) => typed.then(() => route.continue()));
    for (const name of ['one-tool', 'one-tool', 'other-*']) {
      await search().fill(name);
      await option('Any program of this name').click();
    }
    resolve();
    await shown.page.getByText('Chosen: one-tool, other-*.').waitFor();
  });

  it('keeps what is typed while a folder is being listed', async () => {
    await culvert('proxy', 'add', `socks5://${FAR.v4}:1080`, '--no-default');
    let resolve;
    const typed = new Promise((done) => (resolve = done));
    await shown.page.route('**/api/programs/folder?*', (route) => typed.then(() => route.continue()));
    await press('Browse…');
    await search().fill(folder);
    resolve();
    await shown.page.getByText(/^In \//).waitFor();
    expect(await search().inputValue()).to.equal(folder);
  });

  it('takes a double click as one pick', async () => {
    await goTo('Rules');
    await press('Add rule');
    await press('Choose programs…');
    await option(MARKUP).dblclick();
    await press('Done');
    expect(await field('Programs').inputValue()).to.equal('"odd; name"');
  });

  it('gives Default its action back when the other programs are unticked, and offers only proxies', async () => {
    await culvert('rule', 'edit', 'Default', '--action', 'block');
    for (const port of [1080, 1081]) await culvert('proxy', 'add', `socks5://${FAR.v4}:${port}`, '--no-default');
    const ways = shown.page.getByRole('combobox', { name: 'Proxy or chain' });
    await ways.waitFor();
    expect(await ways.locator('option').allInnerTexts()).to.eql([`${FAR.v4}:1080`, `${FAR.v4}:1081`]);
    for (const name of ['Step 2, done', 'Step 2']) {
      await shown.page.getByLabel('All other programs too').click();
      await shown.page.getByRole('img', { name, exact: true }).waitFor();
    }
    expect(await culvert('explain', 'site.test:80')).to.match(/block/i);
  });

  it("takes a PAC file's address as it is handed out", async () => {
    await shown.page.getByRole('textbox', { name: 'Proxy' }).fill(`http://${FAR.v4}/wpad.dat`);
    await press('Add and test');
    await shown.page.getByText(`PAC file at http://${FAR.v4}/wpad.dat`).waitFor();
  });

  it('says what is wrong with a pasted proxy, and stores nothing that it cannot read', async () => {
    await startMicrosocks(lab.far, { port: 1081, login: { user: 'ann', password: 'right' } });
    const box = shown.page.getByRole('textbox', { name: 'Proxy' });
    await box.fill(`${FAR.v4}:1`);
    await box.press('Enter');
    await shown.page.getByText('Its protocol is not known').waitFor();
    expect(await listed('proxy')).to.eql([]);
    await box.fill(`${FAR.v4}:1081:ann:wrong`);
    expect(await shown.page.getByRole('alert').count()).to.equal(0);
    await box.press('Enter');
    await shown.page.getByText('The test failed.').waitFor();
    await shown.page.getByRole('img', { name: 'Step 1', exact: true }).waitFor();

    await press('Change…');
    await dialog()
      .getByLabel(/^Password/)
      .fill('right');
    await finish();
    await shown.page.getByText('Admitted as ann.').waitFor();
  });

  it('imports a profile and makes it active, and opens on the connections once there is one', async () => {
    await culvert('profile', 'new', 'Old');
    await culvert('rule', 'add', 'Ads', '--hosts', 'ads.test', '--action', 'block', '--profile', 'Old');
    const buffer = Buffer.from(await culvert('profile', 'export', 'Old', '-', '--for-proxifier'));
    await shown.page.locator('input[type=file]').setInputFiles({ name: 'Work.ppx', mimeType: 'text/xml', buffer });
    await finish('Import');
    await shown.page.getByText('ads.test').waitFor();
    expect((await listed('profile')).find(({ active }) => active).name).to.equal('Work');
    await shown.page.goto(new URL('/', shown.page.url()).href);
    await shown.page.getByRole('heading', { name: 'Connections', exact: true }).waitFor();
  });
});
