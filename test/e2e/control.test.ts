import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, FAR, networkState, PC, runCulvert, startMicrosocks, startSite } from '../lab/index.ts';
import { startTunnel, TARGET, visit } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';

describeInFreshLabs('controlling a tunnel', (lab) => {
  const culvert = (args, env) => runCulvert(lab.pc, args, { env });
  const status = async (env) => JSON.parse((await culvert(['status', '--json'], env)).stdout);

  it('stops it with down, which returns once the network is as it was', async () => {
    const before = await networkState(lab.pc);
    expect(await status()).to.include({ running: false, profile: null });
    const tunnel = await startTunnel(lab.pc);
    expect(await status()).to.include({ running: true, profile: 'Default', dnsMode: 'auto', pid: tunnel.pid });
    const socket = join(culvertHome(lab.pc), 'control.sock');
    expect(statSync(socket).mode & 0o777).to.equal(0o600);

    expect((await culvert(['down'])).status).to.equal(0);
    expect(await networkState(lab.pc)).to.eql(before);
    expect((await tunnel.exited).status).to.equal(0);
    expect(existsSync(socket)).to.equal(false);
    expect(await culvert(['down'])).to.include({ status: 0, stderr: '' });
  });

  it('removes with down what a killed one left', async () => {
    const before = await networkState(lab.pc);
    await (await startTunnel(lab.pc)).stop('SIGKILL');
    expect(await status()).to.include({ running: false });
    expect((await culvert(['down'])).stdout).to.include('Removed');
    expect(await networkState(lab.pc)).to.eql(before);
  });

  it('works from a CULVERT_HOME too long for a socket, and leaves the tunnel of another alone', async () => {
    const env = { CULVERT_HOME: join(lab.pc.folder, 'x'.repeat(120)) };
    await startTunnel(lab.pc, [], { env });
    expect(await culvert(['down'])).to.include({ status: 1 });
    expect(await status(env)).to.include({ running: true });
    expect(await culvert(['down'], env)).to.include({ status: 0 });
  });

  it('keeps a service locked, with nothing going direct, until it is given the master password', async () => {
    await Promise.all([startMicrosocks(lab.far, { login: { user: 'ada', password: 'sesame' } }), startSite(lab.far)]);
    await culvert(['proxy', 'add', `socks5://ada:sesame@${FAR.v4}:1080`, '--default']);
    await culvert(['profile', 'encrypt', 'master'], { CULVERT_MASTER_PASSWORD: 'right' });
    const service = await startTunnel(lab.pc, ['--service']);
    await service.waitForLine('culvert unlock');
    expect(await status()).to.include({ state: 'locked' });
    expect((await lab.pc.run(['curl', '-s', TARGET.v4])).status).to.equal(7);

    expect((await culvert(['unlock'], { CULVERT_MASTER_PASSWORD: 'wrong' })).status).to.equal(1);
    expect((await culvert(['unlock'], { CULVERT_MASTER_PASSWORD: 'right' })).status).to.equal(0);
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).not.to.equal(PC.v4);

    await culvert(['down']);
    expect(await status()).to.include({ running: false, state: 'paused' });
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).to.equal(PC.v4);
    expect((await culvert(['up', '--dns', 'local'])).stderr).to.include('takes no options');
    expect((await culvert(['up'])).stdout).to.include('tunnel is up');
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).not.to.equal(PC.v4);
  });
});
