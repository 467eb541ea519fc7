import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchBrowser } from '../../dashboard/page/browser.ts';
import { countPackets, PC, startMicrosocks, startSite, startSshd, startTunnel, TARGET } from '../../lab/index.ts';
import { describeCaptureInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { configure, PROXY_URL } from '../names-helpers.ts';

const PROXIED = '203.0.113.20';

describeCaptureInFreshLabs('everyday programs', (lab) => {
  let leaks;
  beforeEach(async () => {
    await Promise.all([startMicrosocks(lab.far), startSite(lab.far)]);
    await configure(lab, 'profile new Mixed --use', `proxy add ${PROXY_URL}`, 'set handle-direct on');
    await configure(lab, `rule add Proxied --hosts ${PROXIED} --action proxy:100`);
    leaks = await countPackets(lab.far, `ip daddr ${PROXIED}`);
  });

  it('Chromium loads pages direct and through the proxy', async function () {
    needsTools(this, 'chromium');
    const tunnel = await startTunnel(lab.pc);
    const browser = await launchBrowser(lab.pc, [TARGET.v4, PROXIED]);
    try {
      const page = await browser.newPage();
      expect((await (await page.goto(`http://${TARGET.v4}/`))!.json()).client).to.equal(PC.v4);
      expect((await (await page.goto(`http://${PROXIED}/`))!.json()).client).to.equal(TARGET.v4);
    } finally {
      await browser.close();
    }
    await tunnel.waitForLine(['chromium', `${TARGET.v4}:80`, 'open direct']);
    expect(await leaks()).to.equal(0);
  });

  it('ssh logs in, and git clones over it, direct and through the proxy', async function () {
    needsTools(this, 'git');
    const source = join(lab.far.folder, 'source');
    await lab.far.output(`git init -q ${source} && cd ${source} && head -c 3000000 /dev/urandom >data && git add data &&
      git -c user.name=Test -c user.email=test@example.test commit -qm Data`);
    const [ssh] = await Promise.all([startSshd(lab.far), startTunnel(lab.pc)]);
    for (const [host, client] of [
      [TARGET.v4, PC.v4],
      [PROXIED, TARGET.v4],
    ]) {
      expect(await lab.pc.output([...ssh, host, 'echo ${SSH_CLIENT%% *}'])).to.equal(client);
      const copy = join(lab.pc.folder, host);
      await lab.pc.output(['git', 'clone', '-q', `${host}:${source}`, copy], {
        env: { GIT_SSH_COMMAND: ssh.join(' ') },
      });
      expect(readFileSync(join(copy, 'data')).equals(readFileSync(join(source, 'data')))).to.equal(true);
    }
    expect(await leaks()).to.equal(0);
  });
});
