import { expect } from 'chai';
import { FAR, program, startMicrosocks, startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeInFreshLabs, sendDirectThroughStack } from '../lab/mocha.ts';

const COUNT = 2000;
/** Descriptors that the tunnel may open on first use and keep. */
const LASTING = 5;

describeInFreshLabs(`a client with ${COUNT} connections`, function (lab) {
  sendDirectThroughStack(lab);
  this.timeout(120_000);

  async function startCrowd(flags) {
    const tunnel = await startTunnel(lab.pc, flags);
    const atStart = tunnel.openDescriptors();
    const client = lab.pc.start(program('crowd', 'connect', TARGET.v4, 5000, COUNT));
    const extra = () => tunnel.openDescriptors() - atStart;
    const released = (timeoutMs) =>
      waitFor(() => extra() <= LASTING, { timeoutMs, what: () => `${extra()} descriptors to be closed` });
    return { client, extra, released };
  }

  it('leaves nothing within 30 s of being killed, though the server never closes', async () => {
    // The kernel answers for a dead program's connections until this has passed.
    await lab.pc.sysctl({ 'net.ipv4.tcp_fin_timeout': 1 });
    await lab.far.serve(5000, program('crowd', 'listen', 5000));
    const { client, extra, released } = await startCrowd([]);
    expect(await client.waitForLine('connected', 60_000)).to.equal(`connected ${COUNT} failed 0`);
    expect(extra()).to.be.at.least(COUNT);

    await client.stop('SIGKILL');
    await released(30_000);
  });

  it('leaves nothing when the proxy refuses every login', async () => {
    await startMicrosocks(lab.far, { login: { user: 'alice', password: 'right' } });
    const { client, released } = await startCrowd(['--proxy', `socks5://alice:wrong@${FAR.v4}:1080`]);
    expect(await client.waitForLine('connected', 90_000)).to.equal(`connected 0 failed ${COUNT}`);
    await released(15_000);
  });

  it('leaves nothing within 45 s of being killed, though the proxy never answers', async () => {
    const proxy = await lab.far.serve(1080, program('crowd', 'listen', 1080));
    const { client, released } = await startCrowd(['--proxy', `socks5://${FAR.v4}:1080`]);
    await proxy.waitForLine(`accepted ${COUNT}`, 60_000);

    await client.stop('SIGKILL');
    await released(45_000);
  });
});
