import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { FAR, startMicrosocks, startSite, startTinyproxy, waitFor } from '../../lab/index.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { useEditors } from './editing.ts';

const MARKUP = '<img src=x onerror=alert(1)>';

function ppx(names, hosts = (name) => `${name}.test`) {
  const escaped = (text) => text.replaceAll('<', '&lt;');
  const rule = (name, lists, action) =>
    `<Rule enabled="true"><Name>${escaped(name)}</Name>${lists}<Action type="${action}"/></Rule>`;
  const rules = names.map((name) => rule(name, `<Targets>${escaped(hosts(name))}</Targets>`, 'Block')).join('');
  return `<?xml version="1.0"?><ProxifierProfile version="101" platform="Windows"><Options/><ProxyList/><ChainList/>
    <RuleList>${rules}${rule('Default', '', 'Direct')}</RuleList></ProxifierProfile>`;
}

describeInLab('the editors', function (lab) {
  this.timeout(120_000);
  const { shown, culvert, listed, dialog, field, choose, press, goTo, finish } = useEditors(lab);
  let page;

  const storedNames = async () => (await listed('rule')).map(({ name }) => name);
  const row = (text) =>
    page.getByRole('row').filter({ has: page.getByText(text, { exact: true }).and(page.locator('.ed-name')) });
  const shows = (...names) =>
    page.waitForFunction(
      (wanted) => [...document.querySelectorAll('.ed-rule .ed-name')].map((cell) => cell.textContent).join() === wanted,
      names.join(),
    );

  async function importProfile(text) {
    await goTo('Profiles');
    await page
      .locator('[type=file]')
      .setInputFiles({ name: 'Work.ppx', mimeType: 'text/xml', buffer: Buffer.from(text) });
    await field('Make it the active profile').check();
    await finish('Import');
    await page.getByRole('grid', { name: 'Rules' }).waitFor();
  }

  async function beginProxy(label, port) {
    await goTo('Proxies');
    await press('Add proxy');
    await field('Address').fill(FAR.v4);
    await field('Port').fill(String(port));
    await field('Label').fill(label);
  }

  before(() => startMicrosocks(lab.far));
  beforeEach(() => void (page = shown.page));

  it('show an imported profile with its markup as text, explain a target, and export it', async () => {
    await importProfile(ppx(['ads', MARKUP, 'mail']));
    await shows('ads', MARKUP, 'mail', 'Default');
    expect(await row('ads').locator('.ed-any').allInnerTexts()).to.eql(['Any', 'Any']);
    await page.getByLabel('Target to try').fill('https://mail.test/inbox');
    await page.getByText(/mail\.test:443 matches 3\. mail → block/).waitFor();
    expect(await page.locator('.ed-misses').innerText())
      .to.match(/ads: host mail\.test is not listed/)
      .and.include(MARKUP);
    expect(await page.locator('main img').count()).to.equal(0);

    await goTo('Profiles');
    await press('Export Work');
    await dialog().getByLabel('For Proxifier').check();
    const [download] = await Promise.all([page.waitForEvent('download'), finish('Download')]);
    expect(readFileSync(await download.path(), 'utf8')).to.include('<Targets>mail.test</Targets>');
  });

  it('say what answers a test, and call no web server a proxy', async () => {
    await Promise.all([startSite(lab.far, 8080), startTinyproxy(lab.far)]);
    await beginProxy('Unknown', 8080);
    await choose('Protocol', 'HTTP CONNECT');
    for (const [port, verdict, detail] of [
      [8080, 'not known to be a proxy', 'looks like a web server'],
      [1080, 'The test failed.', 'Set its protocol to SOCKS5'],
      [8888, 'A proxy answers.', 'answers as an HTTP proxy'],
    ]) {
      await field('Port').fill(String(port));
      await press('Test', dialog());
      await page.getByText(verdict).waitFor();
      expect(await page.locator('.ed-test').innerText()).to.include(detail);
    }
    await press('Cancel', dialog());
  });

  it('build proxies, a chain and a rule that the command line then lists', async () => {
    await beginProxy('Office', 1080);
    await press('Test', dialog());
    await page.getByText('The proxy works.').waitFor();
    await finish();
    await beginProxy(MARKUP, 1081);
    await press('Test', dialog());
    await page.getByText('The test failed.').waitFor();
    await finish();

    await goTo('Chains');
    await press('Add chain');
    await field('Name').fill('Either');
    await choose('Kind', 'Redundancy');
    for (const name of [MARKUP, 'Office']) await choose('Add a proxy to the chain', name);
    await field('Office').press('Alt+ArrowUp');
    await finish();

    await goTo('Rules');
    await press('Add rule');
    await field('Name').fill('Web');
    await field('Ports').fill('80; 70000');
    expect(await dialog().getByRole('alert').innerText()).to.include('"70000"');
    const colour = await field('Ports').evaluate((input) => getComputedStyle(input).color);
    const [red, green, blue] = colour.match(/\d+/g).map(Number);
    expect(red).to.be.above(green + blue);
    await field('Ports').fill('80; 443');
    await choose('Action', 'Either');
    await finish();

    const [[office, other], [chain], [, web, fallback]] = await Promise.all(['proxy', 'chain', 'rule'].map(listed));
    expect([office.port, other.label]).to.eql([1080, MARKUP]);
    expect(chain.kind).to.equal('redundancy');
    expect(chain.hops.map((hop) => hop.proxyId)).to.eql([office.id, other.id]);
    expect(web).to.include({ name: 'Web', action: `chain:${chain.id}` });
    expect(fallback.action).to.equal(`proxy:${office.id}`);

    await goTo('Proxies');
    await press('Remove Office');
    expect(await dialog().innerText()).to.match(/lose a hop: “Either”.*will block.*“Default”/s);
    await finish('Remove anyway');
    expect((await listed('rule')).at(-1).action).to.equal('block');
  });

  it("say what a rule's programs are, and let it cover all that they start", async () => {
    const script = lab.pc.writeFile('job', '#!/bin/sh\ncurl "$@"\n');
    const box = () => field('Also all that they start');
    const note = (text) => dialog().getByRole('note').filter({ hasText: text });
    const stored = async () => (await listed('rule')).find(({ name }) => name === 'Jobs');
    await goTo('Rules');
    await press('Add rule');
    await field('Name').fill('Jobs');
    expect(await box().count()).to.equal(0);
    await field('Programs').fill(`${script}; no-such-program`);
    expect(await box().isChecked()).to.equal(true);
    await box().uncheck();
    await note(/is a shell script.*Tick the box/).waitFor();
    await box().check();
    await note('is a shell script').waitFor({ state: 'detached' });
    await note('"no-such-program" is not on this computer').waitFor();
    await finish();
    expect(await stored()).to.include({ children: true });
    await row('Jobs').getByText(', and children').waitFor();

    await row('Jobs').dblclick();
    expect(await box().isChecked()).to.equal(true);
    await field('Ports').fill('443');
    await finish();
    expect(await stored()).to.include({ children: true, ports: '443' });

    await row('Jobs').dblclick();
    await box().uncheck();
    await finish();
    expect(await stored()).to.include({ children: false });
  });

  it('set a proxy to be sent names, and take that back', async () => {
    const box = () => field("Send the host's name, where it is known");
    await beginProxy('Office', 1080);
    await box().check();
    await finish();
    expect((await listed('proxy'))[0].sendsName).to.equal(true);
    await press('Edit Office');
    expect(await box().isChecked()).to.equal(true);
    await box().uncheck();
    await finish();
    expect((await listed('proxy'))[0].sendsName).to.equal(false);
  });

  it("turn a proxy's spare connections off, and on again", async () => {
    const box = () => field(/^Keep a few connections ready/);
    await beginProxy('Office', 1080);
    await box().uncheck();
    await finish();
    expect((await listed('proxy'))[0].spares).to.equal(false);
    await press('Edit Office');
    expect(await box().isChecked()).to.equal(false);
    await box().check();
    await finish();
    expect((await listed('proxy'))[0].spares).to.equal(true);
  });

  it('reorder by keyboard and by drag, keeping Default last', async () => {
    await importProfile(ppx(['a', 'b', 'c']));
    await shows('a', 'b', 'c', 'Default');
    await page.getByRole('grid').press('Alt+ArrowDown');
    await shows('b', 'a', 'c', 'Default');
    await page.getByRole('grid').press('Alt+End');
    await shows('b', 'c', 'a', 'Default');
    await row('b').dragTo(row('Default'));
    await row('a').dragTo(row('b'));
    await shows('a', 'b', 'c', 'Default');
    await row('b').dragTo(row('c'));
    await shows('a', 'c', 'b', 'Default');
    expect(await storedNames()).to.eql(['a', 'c', 'b', 'Default']);
  });

  it('follow the command line, and refuse an edit of a rule that has moved', async () => {
    await importProfile(ppx(['a', 'b']));
    await row('a').dblclick();
    await field('Name').fill('renamed');
    await culvert('rule', 'remove', 'a');
    await shows('b', 'Default');
    await press('Save');
    await dialog().getByRole('alert').waitFor();
    expect(await storedNames()).to.eql(['b', 'Default']);

    await press('Cancel');
    await row('b').dblclick();
    await field('Name').fill('renamed');
    await culvert('set', 'udp', 'block');
    await finish();
    expect(await storedNames()).to.eql(['renamed', 'Default']);
  });

  it('make, copy, rename, use and remove profiles', async () => {
    const stored = async () => (await listed('profile')).map(({ name, active }) => name + (active ? '*' : '')).sort();
    async function giveName(button, name, verb) {
      await press(button);
      await field('Name').fill(name);
      await finish(verb);
      await row(name).waitFor();
      expect(await page.getByLabel('Profile to edit').inputValue()).to.equal(name);
    }
    await goTo('Profiles');
    await giveName('New profile', 'Home', 'Create');
    await culvert('rule', 'add', 'ads', '--ports', '81', '--action', 'block', '--profile', 'Home');
    await giveName('Save as…', 'Spare', 'Save');
    await giveName('Rename Spare', 'Travel', 'Rename');
    expect(await stored()).to.eql(['Default*', 'Home', 'Travel']);

    await row('Travel').getByText('Use', { exact: true }).click();
    await row('Travel').getByText('Active', { exact: true }).waitFor();
    await page.getByLabel('Profile to edit').selectOption('Home');
    await press('Remove Home');
    await finish('Remove');
    await row('Home').waitFor({ state: 'detached' });
    expect(await stored())
      .to.include('Travel*')
      .and.not.include('Home');
    await goTo('Rules');
    await shows('Localhost', 'ads', 'Default');
    expect(await page.getByLabel('Profile to edit').inputValue()).to.equal('Travel');
    expect(await page.locator('.ed-failure').count()).to.equal(0);
  });

  it('clone, disable, enable and remove rules', async () => {
    const enabled = async () => (await listed('rule')).map((rule) => rule.enabled).join();
    await importProfile(ppx(['a', 'b']));
    await shows('a', 'b', 'Default');
    await press('Clone');
    await page.locator('#rule-1[aria-selected=true]').waitFor();
    const [original, copy] = await listed('rule');
    expect(copy).to.deep.include({ hosts: original.hosts, action: 'block' });

    await page.getByRole('grid').press('Space');
    await page.locator('#rule-1.ed-off').waitFor();
    expect(await enabled()).to.equal('true,false,true,true');
    await page.locator('#rule-1').getByRole('checkbox').click();
    await page.locator('#rule-1:not(.ed-off)').waitFor();
    expect(await enabled()).to.equal('true,true,true,true');

    await row('b').locator('.ed-name').click();
    await page.getByRole('grid').press('Delete');
    await finish('Remove');
    await shows('a', copy.name, 'Default');
    expect(await storedNames()).to.eql(['a', copy.name, 'Default']);
  });

  it('change a stored proxy and chain, and keep what was not touched', async () => {
    await culvert('proxy', 'add', `socks5://ann:hunter2@${FAR.v4}:1080`, '--label', 'Office');
    await culvert('proxy', 'add', `http://${FAR.v4}:3128`, '--label', 'Home');
    await culvert('chain', 'add', 'Either', '--hops', 'Office,Home', '--kind', 'redundancy', '--timeout', '7');
    const [[office], [chain]] = await Promise.all(['proxy', 'chain'].map(listed));

    await goTo('Chains');
    await press('Edit Either');
    await field('Name').fill('Spare');
    await field('Home').uncheck();
    await finish();
    const hops = [chain.hops[0], { ...chain.hops[1], enabled: false }];
    expect(await listed('chain')).to.eql([{ ...chain, name: 'Spare', hops }]);

    await goTo('Proxies');
    await press('Edit Office');
    await field('Label').fill('Work');
    await finish();
    expect((await listed('proxy'))[0]).to.eql({ ...office, label: 'Work', hasPassword: true });
    await press('Edit Work');
    await field('Port').fill('1081');
    await dialog().getByText('Type it again').waitFor();
    await dialog().locator('[type=password]').fill('hunter3');
    await finish();
    expect((await listed('proxy'))[0]).to.eql({ ...office, label: 'Work', port: 1081 });
  });

  it('draw only the rules in view, of thousands', async () => {
    await importProfile(ppx(Array.from({ length: 3000 }, (_, index) => `r${index}`)));
    await row('r0').waitFor();
    await page.getByRole('grid').press('End');
    await row('r2999').waitFor();
    expect(await page.getByRole('row').count()).to.be.below(100);
    await page.getByLabel('Filter rules').fill('r1234');
    await shows('r1234');
  });

  it('set options, and ask for the master password when an edit needs it', async () => {
    await goTo('Name resolution');
    await page.getByLabel('Who resolves names').selectOption('proxy');
    await waitFor(async () => /^dns\s+proxy/m.test(await culvert('set')));
    await goTo('Advanced');
    await press('Change…');
    await dialog().getByLabel('With a master password').check();
    for (const name of ['New master password', 'Once more']) await field(name).fill('open sesame');
    await finish();
    await press('Forget master password');
    await page.getByText('Locked', { exact: true }).waitFor();

    await beginProxy('Office', 1080);
    await field('User name').fill('ann');
    await field('Password').fill('hunter2');
    await press('Save');
    await field('Master password').fill('open sesame');
    await press('Unlock');
    await row('Office').waitFor();
    const file = readFileSync(await lab.pc.output(['find', shown.env.CULVERT_HOME, '-name', '*.ppx']), 'utf8');
    expect(file).to.include('ann').and.not.include('hunter2');
    expect((await listed('proxy'))[0].hasPassword).to.equal(true);
  });
});
