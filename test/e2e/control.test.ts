import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CULVERT, culvertHome, FAR, networkState, PC, runCulvert, startMicrosocks, startSite } from '../lab/index.ts';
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

  it('takes start and stop for up and down, and prints JSON alone when asked to', async () => {
    const json = async (...args) => JSON.parse((await culvert([...args, '--json'])).stdout);
    const jsonLines = (text) =>
      text
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
    const tunnel = lab.pc.start([...CULVERT, 'start', '--json'], { env: { CULVERT_HOME: culvertHome(lab.pc) } });
    await tunnel.waitForLine('tunnel is up');
    expect(await json('unlock')).to.eql({ wasLocked: false });
    const logged = jsonLines((await culvert(['logs', '--json'])).stdout);
    expect(logged.filter(({ line }) => line.includes('tunnel is up'))).to.have.length(1);
    expect(await json('stop')).to.eql({ stopped: true, cleaned: false });

    const shown = jsonLines((await tunnel.exited).stdout).find(({ text }) => text.includes('tunnel is up'));
    expect(shown.level).to.equal('normal');
    expect(Date.parse(shown.time)).to.be.closeTo(Date.now(), 600_000);
    expect(await json('down')).to.eql({ stopped: false, cleaned: false });
    await (await startTunnel(lab.pc)).stop('SIGKILL');
    expect(await json('down')).to.eql({ stopped: false, cleaned: true });
  });

  it('names the profile that it follows in the remedy of a warning', async () => {
    const path = join(lab.pc.folder, 'other.ppx');
    await culvert(['profile', 'new', 'Other']);
    await culvert(['proxy', 'add', `socks5://ada:sesame@${FAR.v4}:1080`, '--default', '--profile', 'Other']);
    await culvert(['profile', 'export', 'Other', path]);
    await lab.pc.run(['rm', '-r', join(culvertHome(lab.pc), 'keys')]);
    await startTunnel(lab.pc, ['--profile', path]);
    const { text } = (await status()).warnings.find(({ code }) => code === 'password-locked');
    expect(text).to.include(`"culvert proxy edit PROXY --ask-password --profile ${path}"`);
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
