// With SCREENSHOTS=FOLDER, this also saves a picture of every page in every look.
import { join } from 'node:path';
import { expect } from 'chai';
import { FAR, startDnsmasq, startMicrosocks, startSite, startTunnel } from '../../lab/index.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { accessibilityFaults } from './accessibility.ts';
import { useEditors } from './editing.ts';

const { SCREENSHOTS } = process.env;
const LOOKS = [
  ['light', 1200],
  ['dark', 390],
  ...(SCREENSHOTS
    ? [
        ['dark', 1200],
        ['light', 390],
      ]
    : []),
];

describeInLab('every page of the dashboard', (lab) => {
  const { shown, culvert } = useEditors(lab);

  async function checkEveryPage(state) {
    const { page } = shown;
    const links = page.getByRole('navigation').getByRole('link');
    await links.first().waitFor();
    const faults = [];
    for (const link of await links.all()) {
      const title = await link.getAttribute('title');
      await link.click();
      await page.getByRole('heading', { name: title, exact: true, level: 1 }).waitFor();
      await page.waitForFunction(`!document.body.innerText.includes('Looking…')`);
      for (const [colorScheme, width] of LOOKS) {
        await Promise.all([page.emulateMedia({ colorScheme }), page.setViewportSize({ width, height: 800 })]);
        await page.locator(`html[data-theme=${colorScheme}]`).waitFor();
        const look = `${state}-${colorScheme}-${width}-${title}`;
        faults.push(...(await accessibilityFaults(page)).map((fault) => `${look}: ${fault}`));
        if (await page.evaluate('document.documentElement.scrollWidth > innerWidth')) faults.push(`${look}: too wide`);
        if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `${look}.png`) });
      }
    }
    expect(await links.count()).to.be.at.least(12);
    expect(faults.length, faults.join('\n')).to.equal(0);
  }

  it('passes axe-core and fits its window, with nothing set up', async function () {
    this.timeout(300_000);
    await checkEveryPage('empty');
  });

  it('passes axe-core and fits its window, with a profile and traffic', async function () {
    this.timeout(300_000);
    await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);
    for (const line of [
      `proxy add socks5://${FAR.v4}:1080 --label Office --no-default`,
      `proxy add http://${FAR.v4}:3128 --label Spare --no-default`,
      'chain add Either --kind redundancy --hops Office,Spare',
      `list add Trackers ${lab.pc.writeFile('trackers.txt', 'ads.test\n')}`,
      'rule add Ads --hosts list:Trackers --action block',
      'rule add Old --hosts old.test --action proxy:Spare',
      'rule add Work --apps curl --hosts *.work.test --ports 80 --action chain:Either',
      'rule add Off --apps git --children --action proxy:Office',
      'rule disable Off',
    ]) {
      await culvert(...line.split(' '));
    }
    await startTunnel(lab.pc, [], { env: shown.env });
    const urls = ['ads', 'old', 'wiki.work', 'mail.work', 'site'].map((name) => `http://${name}.test/`);
    await lab.pc.run(['curl', '-qs', '--max-time', 15, ...urls]);
    await shown.page.getByRole('contentinfo').getByText('Running').waitFor();
    await checkEveryPage('full');
  });
});
