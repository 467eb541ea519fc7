import { chmodSync, existsSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { CULVERT, FAR, networkState, runCulvert, startDnsmasq, startMicrosocks } from '../lab/index.ts';
import { startSite, startTunnel, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const LOGIN = { user: 'ann', password: 's3cret' };
const PROXY = `socks5://ann:s3cret@${FAR.v4}:1080`;
const BLOCK_ALL = `<ProxifierProfile version="101"><RuleList>
  <Rule enabled="true"><Name>Default</Name><Action type="Block"/></Rule>
</RuleList></ProxifierProfile>`;

function expectOneLine(result, status, cause) {
  expect(result.stderr).to.match(/^culvert: [^\n]+\n$/);
  expect(result.stderr).to.match(cause).and.not.include('s3cret');
  expect(result.status).to.equal(status);
}

describeInLab('starting and stopping', (lab) => {
  let untouched;
  const expectUntouched = async () => expect(await networkState(lab.pc)).to.deep.equal(untouched);
  const inTerminal = (command) =>
    lab.pc.start(['script', '-qefc', command, '/dev/null'], { env: { SHELL: '/bin/sh' } });

  before(async () => {
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far), startMicrosocks(lab.far, { login: LOGIN })]);
    untouched = await networkState(lab.pc);
  });

  it('tunnels curl under npm start, shows it, and restores the network on Ctrl-C', async () => {
    const terminal = inTerminal(`exec npm start --silent -- --proxy ${PROXY}`);
    await terminal.waitForLine('tunnel is up', 50_000);
    expect((await visit(lab.pc, 'http://site.test/')).host).to.equal('site.test');
    await terminal.waitForLine([/curl \(\d+\) site\.test:80 open/, `${FAR.v4}:1080 SOCKS5`, 'rule Default']);
    terminal.child.stdin.write('\x03');
    expect((await terminal.exited).status).to.equal(0);
    expect(terminal.output).to.include('tunnel is down').and.not.include('s3cret');
    await expectUntouched();
  });

  it('takes a relative path from where npm start was typed', async () => {
    lab.pc.writeFile('my rules.ppx', BLOCK_ALL);
    const command = [process.execPath, resolve('scripts/start.js'), '--profile', 'my rules.ppx'];
    const tunnel = lab.pc.start(command, { env: { INIT_CWD: lab.pc.folder } });
    await tunnel.waitForLine('tunnel is up', 50_000);
    await lab.pc.run(['curl', '-m', 5, TARGET.v4]);
    await tunnel.waitForLine('blocked, rule Default');
    expect((await tunnel.stop()).status).to.equal(0);
  });

  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    it(`undoes everything and exits 0 on ${signal}, even when it is repeated`, async () => {
      const tunnel = await startTunnel(lab.pc);
      tunnel.child.kill(signal);
      await new Promise(setImmediate);
      expect(await tunnel.stop(signal)).to.include({ status: 0, stderr: '' });
      await expectUntouched();
    });
  }

  it('undoes everything on a signal during start-up', async () => {
    const tunnel = lab.pc.start([...CULVERT, 'up']);
    const hasDevice = () =>
      readFileSync(`/proc/${lab.pc.pid}/net/dev`, 'utf8').match(/:/g).length > untouched.links.length;
    await waitFor(hasDevice);
    expect(await tunnel.stop()).to.include({ status: 0, stderr: '' });
    await expectUntouched();
  });

  it('undoes everything although a signal kills the route script once', async () => {
    const script = `#!/bin/sh\n[ "$2" = down ] && mkdir "$0.killed" && kill $$\nexec /bin/bash "$@"\n`;
    const bash = lab.pc.writeFile('fragile/bash', script);
    chmodSync(bash, 0o755);
    const tunnel = lab.pc.start(`PATH='${join(bash, '..')}':$PATH exec '${CULVERT.join("' '")}' up`);
    await tunnel.waitForLine('tunnel is up');
    expect((await tunnel.stop()).status).to.equal(0);
    expect(existsSync(`${bash}.killed`)).to.equal(true);
    await expectUntouched();
  });

  it('undoes everything after an uncaught error', async () => {
    const fault = lab.pc.writeFile('fault.cjs', `process.on('SIGUSR2', () => { throw new Error('planted'); });`);
    const tunnel = await startTunnel(lab.pc, [], { env: { NODE_OPTIONS: `--require ${fault}` } });
    expectOneLine(await tunnel.stop('SIGUSR2'), 1, /planted/);
    await expectUntouched();
  });

  it('keeps a password out of the process list', async () => {
    const tunnel = await startTunnel(lab.pc, ['--proxy', PROXY]);
    const listed = readFileSync(`/proc/${tunnel.pid}/cmdline`, 'utf8');
    await tunnel.stop();
    expect(listed).to.include('ann:***@').and.not.include('s3cret');
  });

  it('logs in with CULVERT_PROXY_PASSWORD, and goes on when the reader of its output has left', async () => {
    const env = { CULVERT_PROXY_PASSWORD: LOGIN.password };
    const tunnel = await startTunnel(lab.pc, ['--proxy', `socks5://ann@${FAR.v4}:1080`], { env });
    tunnel.child.stdout.destroy();
    await lab.pc.output(['curl', '-fsS', '-m', 30, '-H', 'Connection: close', 'http://site.test/[1-100]']);
    expect(await tunnel.stop()).to.include({ status: 0, stderr: '' });
  });

  it('goes on while the terminal is paused with Ctrl-S', async () => {
    const terminal = inTerminal(`exec '${CULVERT.join("' '")}' up --proxy ${PROXY}`);
    await terminal.waitForLine('tunnel is up');
    terminal.child.stdin.write('\x13');
    await lab.pc.output([
      'curl',
      '-fsS',
      '-m',
      5,
      '--fail-early',
      '-H',
      'Connection: close',
      'http://site.test/[1-200]',
    ]);
    terminal.child.stdin.write('\x11');
    await waitFor(() => terminal.stdout.match(/ open /g)?.length === 200);
    terminal.child.stdin.write('\x03');
    expect((await terminal.exited).status).to.equal(0);
  });

  describe('without root', () => {
    // A user namespace stands in for each change of user, so that these tests need neither root nor sudo.
    const AS_USER = ['setsid', 'unshare', '--map-user=1000', '--map-group=1000'];
    const GRANT = `exec unshare --map-root-user --net env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"`;
    let sudoLog;

    function upAsUser(sudoScript, args, env = {}) {
      sudoLog = join(lab.pc.folder, `sudo-${process.hrtime.bigint()}.log`);
      const sudo = lab.pc.writeFile('bin/sudo', `#!/bin/sh\necho "$*" >>${sudoLog}\n${sudoScript}\n`);
      chmodSync(sudo, 0o755);
      const path = sudoScript ? `PATH=${join(sudo, '..')}:/usr/bin:/bin` : 'PATH=/nowhere';
      return lab.pc.start([...AS_USER, 'env', path, ...CULVERT, 'up', ...args], { env });
    }
    const withoutPassword = (script) => `[ "$1" = -n ] && exit 0\n${script}`;

    it("runs itself through sudo by Node's full path, with no password in the arguments", async () => {
      const tunnel = upAsUser(withoutPassword(GRANT), ['--proxy', PROXY]);
      await tunnel.waitForLine(['tunnel is up', `${FAR.v4}:1080`]);
      expect(await tunnel.stop()).to.include({ status: 0, stderr: '' });
      expect(readFileSync(sudoLog, 'utf8'))
        .to.include(`${CULVERT.join(' ')} up`)
        .and.not.include('s3cret');
    });

    it('leaves no Node of its own waiting beside the tunnel', async () => {
      const tunnel = upAsUser(withoutPassword(GRANT), []);
      await tunnel.waitForLine('tunnel is up');
      expect(readlinkSync(`/proc/${tunnel.pid}/exe`)).to.equal(realpathSync('/bin/sh'));
      await tunnel.stop();
    });

    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      it(`ends a sudo that still asks for the password, on ${signal}`, async () => {
        const asking = upAsUser(withoutPassword('echo password; exec sleep 30'), []);
        await asking.waitForLine('password');
        expect(await asking.stop(signal)).to.include({ status: 0, stderr: '' });
      });
    }

    it('hands over a profile that is larger than a pipe', async () => {
      const rules = Array.from(
        { length: 2000 },
        (_, n) =>
          `<Rule enabled="true"><Name>${n}</Name><Targets>${`${'y'.repeat(60)}.${n}.test;`.repeat(10)}</Targets><Action type="Block"/></Rule>`,
      );
      const profile = `<ProxifierProfile version="101"><RuleList>${rules.join('')}</RuleList></ProxifierProfile>`;
      const tunnel = upAsUser(withoutPassword(GRANT), ['--profile', lab.pc.writeFile('large.ppx', profile)]);
      await tunnel.waitForLine('tunnel is up');
      expect(await tunnel.stop()).to.include({ status: 0 });
    });

    it('stops the copy under sudo when it is killed', async () => {
      const tunnel = upAsUser(withoutPassword(GRANT), []);
      await tunnel.waitForLine('tunnel is up');
      expect((await tunnel.stop('SIGKILL')).stdout).to.include('tunnel is down');
    });

    it('hands over its own settings only, and passes on the exit status', async () => {
      const env = { CULVERT_PROXY_PASSWORD: 'p', NO_COLOR: '1', OTHER: 'x' };
      const { status, stdout } = await upAsUser(withoutPassword('head -n 1; exit 7'), [], env).exited;
      expect(status).to.equal(7);
      expect(JSON.parse(stdout).environment).to.include({ CULVERT_PROXY_PASSWORD: 'p', NO_COLOR: '1' });
      expect(stdout).not.to.include('OTHER');
    });

    it('says what to do when there is no sudo, or no terminal for it', async () => {
      expectOneLine(await upAsUser('', []).exited, 1, /sudo is not installed.*as root/);
      expectOneLine(await upAsUser('exit 1', []).exited, 1, /no terminal.*in a terminal/);
    });

    it('refuses bad input before asking for root', async () => {
      const broken = lab.pc.writeFile('broken.ppx', '<ProxifierProfile><RuleList>');
      for (const [args, cause] of [
        [['--proxy', 'gopher://ann:s3cret@host:70'], /socks5/],
        [['--proxy', PROXY, '--profile', broken], /cannot be used with/],
        [['--profile', 'missing.ppx'], /missing\.ppx/],
        [['--profile', broken], /broken\.ppx/],
        [['--dns', 'remote'], /auto, proxy, local/],
        [['--placeholder-range', '10.0.0.0'], /placeholder-range/],
      ]) {
        expectOneLine(await upAsUser('exit 1', args).exited, 2, cause);
        expect(existsSync(sudoLog)).to.equal(false);
      }
    });
  });

  it('refuses a second tunnel, and leaves the first one working', async () => {
    const tunnel = await startTunnel(lab.pc, ['--proxy', PROXY]);
    expectOneLine(await runCulvert(lab.pc, ['up']), 1, /already/);
    await visit(lab.pc, 'http://site.test/');
    await tunnel.waitForLine('site.test:80 open');
    await tunnel.stop();
  });
});
