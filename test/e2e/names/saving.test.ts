import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FAR, startDnsmasq, startMicrosocks, startSite, startTunnel, visit, waitFor } from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { BROWSER_PLACEHOLDER, dig, PLACEHOLDER, PROXY } from '../names-helpers.ts';
import { startDnsmasqStub } from '../stub-daemons.ts';

describeInFreshLabs('the placeholders of both ranges', (lab) => {
  let proxy;
  beforeEach(async () => {
    [proxy] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);
    await startDnsmasqStub(lab.pc);
  });

  /** The stub's answer may reach a browser. */
  const bothOf = async (name: string) => [await dig(lab, name), await dig(lab, `@${FAR.v4} ${name}`)] as const;

  it('lead to the same name after SIGKILL and a restart', async () => {
    const tunnel = await startTunnel(lab.pc, PROXY);
    const [forBrowsers, usual] = await bothOf('a.test');
    const ipv6 = await dig(lab, 'a.test AAAA');
    expect(forBrowsers).to.match(BROWSER_PLACEHOLDER);
    expect(usual).to.match(PLACEHOLDER);
    await tunnel.stop('SIGKILL');

    await startTunnel(lab.pc, PROXY);
    expect(await bothOf('b.test'))
      .not.to.include(forBrowsers)
      .and.not.include(usual);
    for (const host of [forBrowsers, usual, `[${ipv6}]`]) await visit(lab.pc, `http://${host}/`);
    expect(proxy.output.match(/(?<=connected to )\S+/g)).to.deep.equal(Array(3).fill('a.test:80'));
  });

  it('are saved once a home that was missing at the start is back', async () => {
    const parent = join(lab.pc.folder, 'homes');
    const home = join(parent, 'ann');
    await lab.pc.output(['sh', '-ec', 'mkdir "$0"; mount -n -t tmpfs -o ro none "$0"', parent]);
    const tunnel = await startTunnel(lab.pc, PROXY, { env: { CULVERT_HOME: home } });
    await bothOf('early.test');
    await tunnel.waitForLine('Cannot save placeholders');
    await lab.pc.output(['umount', '-n', parent]);

    const files = ['placeholders', 'placeholders-for-browsers'].map((name) => join(home, name));
    const isSaved = (file: string) => existsSync(file) && readFileSync(file, 'utf8').includes('early.test');
    let count = 0;
    await waitFor(async () => (await bothOf(`n${count++}.test`)) && files.every(isSaved), { timeoutMs: 30_000 });
  });
});
