import { expect } from 'chai';
import { CULVERT, culvertHome, runCulvert, startSite, startTunnel, TARGET, visit } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';

describeInFreshLabs('culvert logs', (lab) => {
  it("prints a running tunnel's output", async () => {
    await startSite(lab.far);
    const tunnel = await startTunnel(lab.pc);
    await visit(lab.pc, `http://${TARGET.v4}/`);
    const line = await tunnel.waitForLine(TARGET.v4);
    expect((await runCulvert(lab.pc, ['logs'])).stdout)
      .to.include('The tunnel is up')
      .and.include(line);
  });

  it('follows it, and ends with it', async () => {
    await startSite(lab.far);
    const tunnel = await startTunnel(lab.pc);
    const follower = lab.pc.start([...CULVERT, 'logs', '--follow'], { env: { CULVERT_HOME: culvertHome(lab.pc) } });
    await follower.waitForLine('The tunnel is up');
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await follower.waitForLine(['curl', TARGET.v4]);
    await tunnel.stop('SIGKILL');
    expect(await follower.exited).to.include({ status: 0, stderr: '' });
  });

  it('prints what a service said before it ended, as plain text', async () => {
    await lab.pc.output(`mkdir /run/culvert; printf 'culvert: no \\033[2Jluck\\n' >/run/culvert/last-output`);
    expect((await runCulvert(lab.pc, ['logs'])).stdout)
      .to.match(/^culvert: no .*luck\n$/)
      .and.not.include('\x1b');
  });

  it('says so when there is nothing to show', async () => {
    const { status, stderr } = await runCulvert(lab.pc, ['logs']);
    expect(stderr).to.include('No tunnel is running');
    expect(status).to.equal(1);
  });
});
