import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { useHome } from '../../cli/store-home.ts';
import { FAR, runCulvert, startMicrosocks, startSite, startTunnel, TARGET, visit } from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { waitFor } from '../../lab/wait.ts';
import { startDashboard } from '../page/browser.ts';

describeInFreshLabs("the dashboard's server beside a tunnel", (lab) => {
  const home = useHome();
  const culvert = (args, env = {}) => runCulvert(lab.pc, args, { env: { CULVERT_HOME: home.folder, ...env } });

  it('looks at the host again and again without running out of descriptors', async function () {
    this.timeout(120_000);
    const { server, url } = await startDashboard(lab.pc);
    const { origin, hash } = new URL(url);
    const look = () => lab.pc.output(['curl', '-qfs', '--oauth2-bearer', hash.slice(7), `${origin}/api/status`]);
    const descriptors = () => readdirSync(`/proc/${server.pid}/fd`).length;
    expect(JSON.parse(await look())).to.deep.include({ state: 'stopped', killSwitch: false, warnings: [] });
    const before = descriptors();
    for (let looks = 0; looks < 10; looks++) await look();
    await waitFor(() => descriptors() <= before, { what: 'the descriptors of the looks to be closed' });
  });

  it("unlocks it, edits the file that it follows, and stops it, apart from another namespace's server", async () => {
    await Promise.all([startMicrosocks(lab.far, { login: { user: 'ada', password: 'sesame' } }), startSite(lab.far)]);
    await culvert(['proxy', 'add', `socks5://ada:sesame@${FAR.v4}:1080`, '--default']);
    await culvert(['profile', 'export', 'Default', home.at('own.ppx'), '--encrypt', 'master'], {
      CULVERT_MASTER_PASSWORD: 'right',
    });
    await startTunnel(lab.pc, ['--service', '--profile', home.at('own.ppx')], { env: { CULVERT_HOME: home.folder } });
    try {
      const elsewhere = await home.ok(['ui', '--print']);
      const address = new URL((await culvert(['ui', '--print'])).stdout);
      expect(elsewhere).not.to.include(address.hash);
      const curl = (path) => ['curl', '-sN', '--oauth2-bearer', address.hash.slice(7), `${address.origin}/api/${path}`];
      const ask = async (path, body = undefined) =>
        JSON.parse(await lab.pc.output([...curl(path), ...(body ? ['-d', JSON.stringify(body)] : [])]));

      const events = lab.pc.start(curl('tunnel/events'));
      await events.waitForLine('"state":"locked"');
      expect((await ask('unlock', { password: 'wrong' })).error.code).to.equal('PROFILE_LOCKED');
      expect(await ask('unlock', { password: 'right' })).to.include({ state: 'running' });
      await visit(lab.pc, `http://${TARGET.v4}/`);
      await events.waitForLine(`"host":"${TARGET.v4}"`);

      const edit = { op: 'addRule', rule: { name: 'Web', ports: '80', action: { kind: 'block' } }, to: 'top' };
      expect(await ask('profile/edit', { edit })).to.include({ path: home.at('own.ppx'), stored: false });
      await waitFor(async () => (await lab.pc.run(['curl', '-s', TARGET.v4])).status !== 0);
      expect((await ask('tunnel/connections/close', { id: 999 })).error.code).to.equal('NOT_FOUND');
      expect(await ask('tunnel/down', {})).to.include({ state: 'paused' });
    } finally {
      await Promise.all([culvert(['ui', '--stop']), home.ok(['ui', '--stop'])]);
    }
  });
});
