import { expect } from 'chai';
import { FAR, startMicrosocks, startSite, TARGET } from '../../lab/index.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { useEditors } from './editing.ts';

describeInLab('the editors of pools, PAC files and interfaces', function (lab) {
  this.timeout(120_000);
  let page, replies;
  // Before the page is closed.
  afterEach(async () => expect((await Promise.all(replies)).filter((text) => text.includes('hunter2'))).to.eql([]));
  const { shown, culvert, listed, dialog, field, choose, press, goTo, finish } = useEditors(lab);

  before(() =>
    Promise.all([startMicrosocks(lab.far, { login: { user: 'ann', password: 'hunter2' } }), startSite(lab.far)]),
  );

  beforeEach(async () => {
    page = shown.page;
    replies = [];
    page.on('requestfinished', (request) =>
      replies.push(
        request
          .response()
          .then((reply) => reply.text())
          .catch(() => ''),
      ),
    );
    await goTo('Proxies');
  });

  it('import a pasted list, page through it, edit its chain, test all and remove the failed', async () => {
    const dead = Array.from({ length: 300 }, (_, index) => `socks5://${FAR.v4}:${20000 + index}`);
    await press('Import a list');
    await field('Proxies').fill([...dead, `${FAR.v4}:1080:ann:hunter2`, 'ann:hunter2'].join('\n'));
    await field('Put them into a chain').fill('Pool');
    await press('Import', dialog());
    await dialog().getByText('Added 301 proxies.').waitFor();
    expect(await dialog().locator('.ed-failure').innerText()).to.include('Line 302: expected');
    await finish('Close');
    await press('Last');
    await page.getByText('301–301 of 301').waitFor();

    await goTo('Chains');
    await press('Edit Pool');
    await field(`${FAR.v4}:20007`).press('Alt+ArrowDown');
    await dialog().getByText('9–16 of 301').waitFor();
    await field('Filter proxies').fill(':201');
    await press('Take out 100', dialog());
    await finish();
    const [{ hops }] = await listed('chain');
    expect([hops.length, hops[8].proxyId]).to.eql([201, 107]);

    await goTo('Proxies');
    await page.getByLabel('Target for testing all').fill(`${TARGET.v4}:80`);
    await press('Test all');
    await page.getByRole('button', { name: 'Remove failed' }).waitFor();
    expect(await page.locator('tbody tr').first().innerText()).to.match(/:1080[^]*SOCKS5[^]*\d ms/);
    await press('Remove failed');
    await finish('Remove');
    expect((await listed('proxy')).map(({ port }) => port)).to.eql([1080]);
  });

  it('spread a pasted proxy over the form, with its password unseen', async () => {
    await press('Add proxy');
    await field('Address').evaluate((input, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData('text/plain', text);
      input.dispatchEvent(new ClipboardEvent('paste', { clipboardData, cancelable: true }));
    }, `ann:hunter2@${FAR.v4}:1080#Home`);
    await dialog().getByPlaceholder('As pasted').waitFor();
    await press('Test', dialog());
    await page.getByText('The proxy works.').waitFor();
    await finish();
    expect((await listed('proxy'))[0]).to.include({ label: 'Home', port: 1080, username: 'ann', hasPassword: true });
  });

  it("store a PAC file with its login scheme, keep its query to its form, and set Default's interface", async () => {
    const script = 'https://pac.test/a.pac?token=s3cret';
    await press('Add proxy');
    await choose('Protocol', 'PAC file');
    await choose('Log in by', 'NTLM');
    await field('Address of the script').fill('a.pac');
    await press('Save', dialog());
    await dialog().getByRole('alert').waitFor();
    await field('Address of the script').fill(script);
    await dialog().getByRole('alert').waitFor({ state: 'detached' });
    await finish();
    await page.getByText('https://pac.test/a.pac', { exact: true }).waitFor();
    expect(await page.content()).to.not.include('s3cret');
    expect((await listed('proxy'))[0]).to.include({ protocol: 'pac', script: 'https://pac.test/a.pac', auth: 'ntlm' });
    expect(await culvert('profile', 'export', 'Default', '-')).to.include(script);

    await goTo('Rules');
    await page.locator('.ed-default .ed-name').dblclick();
    await dialog().getByText('Up now: eth0.').waitFor();
    await field('Interface').fill('eth0');
    await finish();
    await page.getByText('by eth0').waitFor();
    expect(await page.content()).to.not.include('s3cret');
    expect((await listed('rule')).at(-1)).to.include({ interface: 'eth0' });
  });
});
