import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { profileFlags } from '../../e2e/profile-file.ts';
import { FAR, program, runCulvert, startDnsmasq, startMicrosocks, startSite } from '../../lab/index.ts';
import { startTunnel, TARGET, visit, waitFor } from '../../lab/index.ts';
import { describeInLab, needsTools } from '../../lab/mocha.ts';
import { launchBrowser, openPage, startDashboard } from './browser.ts';

describeInLab('the live views', function (lab) {
  this.timeout(120_000);
  const SITE = `http://${TARGET.v4}/`;
  let browser, url, page, problems, tunnel, env;
  let server;

  async function culvert(...args) {
    const { status, stderr } = await runCulvert(lab.pc, args, { env });
    expect(status, stderr).to.equal(0);
  }
  const rows = (text = '') => page.getByRole('rowgroup').getByRole('row').filter({ hasText: text });
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const goTo = (name) => page.getByRole('link', { name, exact: true }).click();
  const stateIs = (name) => page.getByRole('contentinfo').getByText(name, { exact: true }).waitFor();
  const crowd = (port, count) => lab.pc.start(program('crowd', 'connect', TARGET.v4, port, count));

  async function start(...flags) {
    tunnel = await startTunnel(lab.pc, flags, { env });
  }

  before(async function () {
    needsTools(this, 'chromium');
    await Promise.all([startSite(lab.far), startDnsmasq(lab.far), startMicrosocks(lab.far)]);
    browser = await launchBrowser(lab.pc);
  });
  after(() => browser?.close());

  beforeEach(async () => {
    env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]) };
    ({ server, url } = await startDashboard(lab.pc, { env }));
    ({ page, problems } = await openPage(browser, url));
    await stateIs('Stopped');
    await goTo('Connections');
  });
  afterEach(async () => {
    await Promise.all([page.close(), server.stop(), tunnel?.stop()]);
    expect(problems).to.eql([]);
  });

  it('show a connection in the list, the statistics, the graph and the output', async () => {
    await start('--proxy', `socks5://${FAR.v4}:1080`);
    await visit(lab.pc, 'http://site.test/');
    expect(await rows('closed').innerText()).to.match(/curl.*site\.test:80.*192\.0\.2\.2:1080 SOCKS5.*\d+ B/s);

    await goTo('Traffic');
    await page
      .getByText(/peak [1-9]/)
      .first()
      .waitFor();
    await goTo('Output');
    await page
      .getByRole('log')
      .getByText(/curl.*site\.test:80/)
      .first()
      .waitFor();
    await press('Errors only');
    await page.getByText('No line matches').waitFor();
    await goTo('Statistics');
    await page.getByRole('table', { name: 'Busiest hosts' }).getByText('site.test').waitFor();
    await press('Reset');
    await page.getByRole('table', { name: 'Busiest hosts' }).getByText('None so far').waitFor();
  });

  it('say why a connection failed', async () => {
    await start('--proxy', `socks5://${FAR.v4}:9`);
    await lab.pc.run(['curl', '-sm', 10, SITE]);
    await rows('failed').click();
    expect(await page.getByLabel('Selected connection').innerText()).to.match(/refused/i);
  });

  it('say that a connection has passed by a rule on its parent, with the remedy', async () => {
    const script = lab.pc.writeFile('job', `curl -sm 10 ${SITE}\ntrue\n`);
    await start(
      ...profileFlags(lab.pc, {
        rules: [{ name: 'Jobs', apps: 'job', action: { kind: 'block' } }],
        handleDirect: true,
      }),
    );
    await lab.pc.run(['sh', script]);
    await rows('curl').click();
    expect(await page.getByLabel('Selected connection').getByRole('note').innerText())
      .to.include('rule "Jobs" names job, which started it')
      .and.include('tick “Also all that they start”');
  });

  it('block the next connection by a rule made from a row', async () => {
    await start();
    await visit(lab.pc, SITE);
    await rows('curl').click();
    await press('Make a rule');
    await page.getByRole('dialog').getByRole('button', { name: 'Block' }).click();
    await waitFor(async () => (await lab.pc.run(['curl', '-sm', 10, SITE])).status === 7);
    await rows('blocked').first().waitFor();
  });

  it('sort by a column, and close the connection chosen with the keyboard', async () => {
    for (const port of [7001, 7002]) await lab.far.serve(port, program('crowd', 'listen', port));
    await start();
    for (const port of [7001, 7002]) await crowd(port, 1).waitForLine('connected 1');
    await rows('open').nth(1).waitFor();
    expect(await rows().first().innerText()).to.include(':7002');
    await press('Target');
    await rows().first().getByText(':7001').waitFor();

    await page.getByRole('grid').press('End');
    await page.getByRole('grid').press('Delete');
    await rows(':7002').filter({ hasNotText: 'open' }).waitFor();
    expect(await rows('open').innerText()).to.include(':7001');
    await waitFor(async () => !(await lab.far.output('ss -Htn state established sport = :7002')));
  });

  it('keep markup in the name of a program, host or rule as text', async () => {
    const [app, host, rule] = ['app', 'host', 'rule'].map((word) => `<img src=${word} onerror=alert(1)>`);
    const named = join(lab.pc.folder, app);
    copyFileSync(await lab.pc.output('command -v curl'), named);
    await culvert('rule', 'add', rule, '--ports', '80', '--action', 'direct');
    await start();
    await lab.pc.output(['sh', '-c', 'exec "$@"', 'sh', named, '-sm', 10, SITE]);
    expect(await rows(app).innerText()).to.include(rule);

    // curl refuses such a host name, so this one is put into a real frame.
    const [base, token] = url.split('#token=');
    const stream = lab.pc.start(['curl', '-sN', '-H', `Authorization: Bearer ${token}`, `${base}api/tunnel/events`]);
    const frame = (await stream.waitForLine('onerror')).replaceAll(TARGET.v4, host);
    await page.addInitScript(`{
      const body = new ReadableStream({ start: (sink) => sink.enqueue(new TextEncoder().encode(${JSON.stringify(`${frame}\n`)})) });
      const real = fetch;
      fetch = async (path, init) => (path.endsWith('/events') ? new Response(body) : real(path, init));
    }`);
    await page.reload();
    await rows(host).click();
    for (const view of ['Connections', 'Statistics', 'Output']) {
      await goTo(view);
      await page.getByRole('heading', { name: view, exact: true }).waitFor();
      expect(await page.getByRole('main').innerText(), view)
        .to.include(app)
        .and.include(host);
      expect(await page.locator('main img').count(), view).to.equal(0);
    }
  });

  it('say when the tunnel, the token or the server is gone, and follow a tunnel that returns', async () => {
    expect(page.url()).not.to.include('token');
    await start();
    await visit(lab.pc, SITE);
    await rows('curl').waitFor();
    await tunnel.stop();
    await page.getByText('The tunnel is not running.').waitFor();
    expect(await rows().count()).to.equal(0);
    await start();
    await visit(lab.pc, 'http://again.test/');
    await rows('again.test').waitFor();
    expect(await rows().count()).to.equal(1);

    await page.goto(url.replace('#token=', '#token=wrong'));
    await stateIs('No access');
    await page.goto(url);
    await stateIs('Running');
    await server.stop();
    await stateIs('Disconnected');
  });

  it('ask for the master password, and start a paused service', async () => {
    await culvert('proxy', 'add', `socks5://ada:sesame@${FAR.v4}:1080`, '--default');
    await runCulvert(lab.pc, ['profile', 'encrypt', 'master'], { env: { ...env, CULVERT_MASTER_PASSWORD: 'right' } });
    await start('--service');
    const password = page.getByRole('dialog').getByLabel('Master password');
    await password.fill('wrong');
    await press('Unlock');
    await page.getByRole('dialog').getByRole('alert').waitFor();
    await password.fill('right');
    await press('Unlock');
    await stateIs('Running');

    await culvert('down');
    await press('Start the tunnel');
    await stateIs('Running');
  });

  it('offer the rule that ends a loop', async () => {
    const second = join(lab.pc.folder, 'second.mjs');
    copyFileSync(program('forward')[1], second);
    await lab.pc.serve(1080, program('forward', 1080, '127.0.0.1', 1081));
    await lab.pc.serve(1081, [process.execPath, second, 1081, FAR.v4, 1080]);
    const proxies = [{ id: 1, protocol: 'socks5', host: '127.0.0.1', port: 1080 }];
    await start(...profileFlags(lab.pc, { proxies, otherwise: { kind: 'proxy', id: 1 } }));
    lab.pc.start(['curl', '-sm', 10, SITE]);
    await page.getByRole('dialog').getByText('second.mjs').waitFor();
    await press('Send it direct');
    await page.getByText('Added a direct rule').waitFor();
    expect((await visit(lab.pc, SITE)).path).to.equal('/');
  });

  it('keep the document small and the filter working with 10,000 connections', async () => {
    const ports = Array.from({ length: 10 }, (_, index) => 8000 + index);
    await Promise.all(ports.map((port) => lab.far.serve(port, program('crowd', 'listen', port))));
    await start();
    for (const port of ports) await crowd(port, 1000).waitForLine('connected 1000 ', 60_000);
    await page.getByText('10,000 listed').waitFor();
    expect(await page.locator('*').count()).to.be.below(1500);

    await page.getByRole('grid').press('End');
    expect(await page.getByRole('row', { selected: true }).innerText()).to.include(':8000');
    await page.keyboard.press('/');
    await page.keyboard.type('crowd :8004');
    await page.getByText('1,000 of 10,000 listed').waitFor();
    expect(await rows(':8004').count())
      .to.be.above(10)
      .and.equal(await rows().count());
  });
});
