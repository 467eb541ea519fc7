import { expect } from 'chai';
import { profileFlags } from '../../e2e/profile-file.ts';
import { FAR, program, startMicrosocks, startSite, startTunnel, TARGET, visit, waitFor } from '../../lab/index.ts';
import { describeInLab } from '../../lab/mocha.ts';
import { accessibilityFaults } from './accessibility.ts';
import { useEditors } from './editing.ts';

describeInLab('what the rules and proxies have done', function (lab) {
  this.timeout(120_000);
  let page, tunnel;
  afterEach(() => tunnel?.stop());
  const { shown, culvert, press, goTo } = useEditors(lab);
  const at = (port) => `http://${TARGET.v4}:${port}/`;
  const knock = (port) => lab.pc.run(['curl', '-sm', 10, at(port)]);
  const row = (text) => page.getByRole('row').filter({ hasText: text });
  const rule = (position) => page.locator(`#rule-${position - 1} .ed-traffic`);

  async function expectText(locator, pattern) {
    await waitFor(async () => pattern.test((await locator.allTextContents()).join('|')), { timeoutMs: 10_000 }).catch(
      () => {},
    );
    expect((await locator.allTextContents()).join('|')).to.match(pattern);
  }

  const expectAccessible = async (name) => expect(await accessibilityFaults(page), name).to.eql([]);

  before(() =>
    Promise.all([
      startMicrosocks(lab.far, { login: { user: 'ann', password: 'right' } }),
      startSite(lab.far),
      lab.far.serve(7001, program('crowd', 'listen', 7001)),
    ]),
  );

  async function start(parts) {
    page = shown.page;
    const [, file] = profileFlags(lab.pc, parts);
    tunnel = await startTunnel(lab.pc, ['--profile', file], { env: shown.env });
    return file;
  }
  const socks = (id, label, port, password = 'right') => {
    return { id, label, protocol: 'socks5', host: FAR.v4, port, login: { username: 'ann', password } };
  };
  const through = (kind, id) => ({ kind, id });

  it('is counted beside each, follows a moved rule, and is zeroed by a reset', async () => {
    const file = await start({
      handleDirect: false,
      proxies: [
        socks(1, 'Office <b>', 1080),
        socks(2, 'Dead', 9),
        socks(3, 'Mistyped', 1080, 'wrong'),
        socks(4, 'Spare', 10000),
      ],
      chains: [
        { id: 5, name: 'Either', kind: 'redundancy', hops: [2, 1].map((proxyId) => ({ proxyId, enabled: true })) },
      ],
      rules: [
        { name: 'Web', ports: '80', action: through('chain', 5) },
        { name: 'Web', ports: '81', action: through('proxy', 1) },
        { name: 'Ads', ports: '82', action: { kind: 'block' } },
        { name: 'Old login', ports: '83', action: through('proxy', 3) },
        { name: 'Localhost', hosts: 'localhost; 127.0.0.1', action: { kind: 'direct' } },
      ],
    });
    await goTo('Rules');
    await expectText(rule(1), /^None yet$/);
    for (const port of [80, 80, 82, 83, 84, 81]) await knock(port);
    await expectText(
      page.locator('.ed-rule .ed-traffic'),
      /^2 connections · [1-9].*B\|1 connection · 0 B · 1 failed\|1 blocked\|1 .* failed\|Not counted\|1 connection · bytes not counted$/,
    );
    await expectAccessible('rules');
    await page.getByRole('grid').press('Alt+ArrowDown');
    await expectText(rule(1), /^1 connection · 0 B/);
    await tunnel.waitForLine('now follow');
    await visit(lab.pc, at(80));
    await expectText(rule(2), /^3 connections/);

    const banner = page.getByRole('alert').filter({ hasText: 'The login of ann' });
    expect(await banner.innerText())
      .to.include('(Mistyped)')
      .and.not.include('culvert proxy edit');
    await banner.getByRole('link', { name: 'Go to Proxies' }).press('Enter');
    await expectText(row('Office <b>'), /Working · [\d.]+ ms3 connections · [1-9]/);
    await expectText(row('Dead'), /Failing.*cannot be reached.*None yet/);
    await expectText(row('Spare'), /Not yet used/);
    await expectText(page.locator('tbody').getByRole('row').nth(2), /Login paused until/);
    await expectAccessible('proxies');

    const names = page.locator('tbody .ed-name');
    await page.getByRole('button', { name: 'Port', exact: true }).press('Enter');
    await expectText(names, /^Dead\|Office <b>\|Mistyped\|Spare$/);
    await press('Port');
    await expectText(names, /^Spare.*Dead$/);
    await press('State');
    await expectText(names, /^Office <b>\|Mistyped\|Dead\|Spare$/);
    await culvert('proxy', 'edit', 3, '--url', `socks5://ann:other@${FAR.v4}:1080`, '--profile', file);
    await expectText(row('Mistyped'), /Not yet used/);

    await goTo('Chains');
    await expectText(row('Either'), /Dead or Office <b>.*3 connections/);
    await expectAccessible('chains');
    expect(await culvert('connections')).to.match(/closed.* Web +192\.0\.2\.2:1080 \(Office <b>\)/);
    expect(await culvert('explain', at(81), '--profile', file)).to.include('1080 SOCKS5 (Office <b>)');

    await goTo('Statistics');
    await expectAccessible('statistics');
    await press('Reset');
    await goTo('Proxies');
    await expectText(row('Office <b>'), /Working.*None yet/);
    await goTo('Rules');
    await page.getByLabel('Profile to edit').selectOption('Default');
    await page.getByText('The tunnel follows').waitFor();
    expect(await page.locator('.ed-traffic').count()).to.equal(0);
  });

  it('is listed by program, in groups that the keyboard folds', async () => {
    await start({ proxies: [socks(1, 'Office', 1080)], otherwise: through('proxy', 1) });
    await goTo('Connections');
    await page.getByText('They appear here').waitFor();
    await expectAccessible('empty');
    for (const port of [80, 80, 81]) await knock(port);
    await lab.pc.start(program('crowd', 'connect', TARGET.v4, 7001, 200)).waitForLine('connected 200');
    await page.getByRole('switch', { name: 'Group by program' }).press('Space');
    const [list, groups] = [page.getByRole('treegrid'), page.locator('[aria-level="1"]')];
    await expectText(groups, /^crowd\.js200 connections · 200 active0 B0 B$/);
    expect(await page.getByRole('row').count()).to.be.below(60);

    for (const key of ['Home', 'ArrowRight', 'ArrowLeft', 'ArrowLeft']) await list.press(key);
    await expectText(groups, /^crowd[^|]*\|curl3 connections · 1 failed[1-9]\d* B[1-9]\d* B$/);
    await list.press('End');
    await expectText(page.getByRole('row', { selected: true }), /Office · 192\.0\.2\.2:1080 SOCKS5/);
    await expectText(page.getByLabel('Selected connection'), /proxy Office, 192/);
    await expectAccessible('groups');
    for (const key of ['ArrowLeft', 'Enter']) await list.press(key);
    await expectText(page.getByRole('rowgroup').getByRole('row'), /^crowd[^|]*\|curl3 [^|]*$/);
    await list.press('ArrowRight');
    await expectText(page.locator('[aria-level="2"]'), /^(curl[^|]*\|?){3}$/);
    await goTo('Traffic');
    await expectAccessible('traffic');
  });
});
