import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { describeInLab } from '../../lab/mocha.ts';
import { accessibilityFaults } from './accessibility.ts';
import { useEditors } from './editing.ts';

describeInLab('undo, resets and files in the page', function (lab) {
  this.timeout(120_000);
  const { shown, culvert, listed, dialog, field, press, goTo, finish } = useEditors(lab);
  let page;
  beforeEach(() => ({ page } = shown));

  const button = (name) => page.getByRole('button', { name, exact: true });
  const undone = () => button('Undo').and(page.locator(':disabled')).waitFor();
  const option = async (key) => (await culvert('set', key)).trim();
  const isAccessible = async () => expect(await accessibilityFaults(page)).to.eql([]);
  /** By the keyboard alone. */
  async function enter(name, within = page) {
    await within.getByRole('button', { name, exact: true }).press('Enter');
  }

  it('reset rules and options, and undo that by the button and by the key, but not in a text field', async () => {
    await culvert('rule', 'edit', 'Localhost', '--name', '<b>Mine</b>');
    await goTo('Rules');
    await undone();
    await page.getByRole('checkbox', { name: /Mine/ }).click();
    await button('Undo disabling rule "<b>Mine</b>"').waitFor();
    await isAccessible();
    await enter('Reset…');
    await dialog().getByLabel('Remove every other rule').press('Space');
    await page.keyboard.press('Control+z');
    await finish('Reset');
    await page.getByLabel('Filter rules').press('Control+z');
    expect((await listed('rule')).map(({ name }) => name)).to.eql(['Localhost', 'Default']);
    await enter('Undo resetting rules');
    await button('Undo disabling rule "<b>Mine</b>"').waitFor();
    await page.getByRole('grid', { name: 'Rules' }).press('Control+z');
    await undone();
    expect((await listed('rule'))[0]).to.include({ name: '<b>Mine</b>', enabled: true });

    await culvert('set', 'udp', 'block');
    await goTo('Name resolution');
    await page.getByLabel('Names without a dot').check();
    await button('Undo changing dns-exclusions').waitFor();
    expect(await option('dns-exclusions')).to.match(/\*\.local; %SimpleHostnames%$/);
    await enter('Reset…');
    expect(await dialog().getByRole('listitem').count()).to.equal(1);
    await finish('Reset');
    expect([await option('dns-exclusions'), await option('udp')]).to.eql([
      '%ComputerName%; localhost; *.local',
      'block',
    ]);
    await culvert('set', 'udp', 'rules');
    await undone();
  });

  it('take an error away once its field is corrected, however that is done', async () => {
    const failure = page.locator('main').getByRole('alert').filter({ hasText: 'not a value' });
    await goTo('Name resolution');
    const range = page.getByPlaceholder('ADDRESS/BITS');
    await range.fill('nonsense');
    await range.press('Enter');
    await failure.waitFor();
    await range.fill('198.18.0.0/15');
    await failure.waitFor({ state: 'detached' });

    for (const port of [1, 2]) await culvert('proxy', 'add', `socks5://127.0.0.1:${port}`);
    await goTo('Proxies');
    const wrongTarget = page.getByRole('alert').filter({ hasText: '99999' });
    await page.getByLabel('Target for testing all').fill('a.test:99999');
    await press('Test all');
    await wrongTarget.waitFor();
    await page.getByLabel('Target for testing all').fill('a.test:80');
    await wrongTarget.waitFor({ state: 'detached' });
    await press('Add proxy');
    await field('Address').fill('a.test');
    await field('Port').fill('1080');
    await field('Target of the test').fill('a.test:99999');
    await press('Test', dialog());
    await dialog().getByRole('alert').waitFor();
    await field('Target of the test').fill('a.test:80');
    await dialog().getByRole('alert').waitFor({ state: 'detached' });
    await field('Address').fill('not a host');
    await press('Save', dialog());
    await dialog().getByRole('alert').waitFor();
    await field('Address').evaluate((input) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData('text', 'socks5://b.test:1080');
      input.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true }));
    });
    await dialog().getByRole('alert').waitFor({ state: 'detached' });
  });

  it('export a locked profile with its passwords, and set the log file', async () => {
    await culvert('proxy', 'add', 'socks5://ann:s3cret@a.test:1080');
    shown.env.CULVERT_MASTER_PASSWORD = 'open sesame';
    await culvert('profile', 'encrypt', 'master');
    await goTo('Profiles');
    await enter('Export Default');
    await dialog().getByLabel('Not encrypted').check();
    await isAccessible();
    await enter('Export', dialog());
    await field('Master password').fill('open sesame');
    await page.keyboard.press('Enter');
    expect(readFileSync(await dialog().locator('code').innerText(), 'utf8')).to.include('<Password>s3cret<');
    await finish('Done');

    await goTo('Output');
    await enter('Log file…');
    await dialog().getByLabel('traffic dumps').check();
    await dialog().getByText('Dumps can fill the disk').waitFor();
    await enter('Open the dumps');
    await dialog().getByText(`Its path is ${shown.env.CULVERT_HOME}/logs/traffic`).waitFor();
    await isAccessible();
    await finish();
    expect(await option('log-file')).to.equal('traffic');
  });
});
