import { resolve } from 'node:path';
import { expect } from 'chai';
import { program, startDnsmasq, startSite } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

describeInLab("the checks of the Mac's smoke test, on a Linux test host", (lab) => {
  before(() => Promise.all([startDnsmasq(lab.far), startSite(lab.far)]));
  const smoke = (...args) =>
    lab.pc.run(program('smoke', 'http://site.test/', ...args), { env: { IN_TEST_HOST: '1' }, timeoutMs: 280_000 });

  it('pass, and leave the network as it was', async function () {
    this.timeout(300_000);
    const { status, stdout, stderr } = await smoke();
    expect(stdout, stdout + stderr).to.match(/^(ok .*\n){6}6 passed, 0 failed\n$/);
    expect(status).to.equal(0);
  });

  it('fail, with the reason, when the kill switch does not hold', async () => {
    const { status, stdout } = await smoke('leak');
    expect(stdout).to.match(/^FAILED .*\n.*does not see the kill switch[^]*0 passed, 1 failed\n$/);
    expect(status).to.equal(1);
  });

  it('are refused by the script itself, which is for a Mac alone', async () => {
    const { status, stderr } = await lab.pc.run([process.execPath, resolve('scripts/smoke-macos.js')]);
    expect([status, stderr.includes('macOS only')]).to.eql([2, true]);
  });
});
