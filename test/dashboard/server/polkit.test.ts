import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { countLeaks } from '../../e2e/host-changes-helpers.ts';
import { threadsOf } from '../../e2e/owner-helpers.ts';
import { CULVERT, FAR, networkState, startMicrosocks, startSite, TARGET, visit, waitFor } from '../../lab/index.ts';
import { describeInLab, needsTools } from '../../lab/mocha.ts';
import { ANN, AS_ANN, Polkit } from '../../lab/polkit.ts';

describeInLab("the dashboard's power, for a user with real polkit", function (lab) {
  this.timeout(120_000);
  let polkit, env, address, untouched, proxy;
  const asAnn = (args, more = {}) => lab.pc.output([...AS_ANN, ...CULVERT, ...args], { env: { ...env, ...more } });
  const standIn = (path, script) =>
    lab.pc.output(['sh', '-c', 'cat >"$0" && chmod 755 "$0"', path], { input: `#!/bin/sh\n${script}\n` });

  async function ask(path, body = undefined) {
    const data = body ? ['-d', JSON.stringify(body)] : [];
    const curl = ['curl', '-qs', '--oauth2-bearer', address.hash.slice(7), `${address.origin}/api/${path}`];
    return JSON.parse(await lab.pc.output([...curl, ...data]));
  }

  /** A change that must succeed, at the cost of one prompt. */
  async function change(name, body = {}) {
    const before = polkit.calls.length;
    const [reply] = await Promise.all([ask(`power/${name}`, body), polkit.answer()]);
    expect(reply.failure).to.equal(null);
    expect(polkit.calls).to.have.length(before + 1);
    return reply;
  }

  async function changeUnasked(name) {
    const before = polkit.calls.length;
    expect((await ask(`power/${name}`, {})).failure).to.equal(null);
    expect(polkit.calls).to.have.length(before);
  }

  before(async function () {
    // A second user needs real root.
    if (process.getuid!() !== 0) this.skip();
    needsTools(this, 'pkexec', 'pkttyagent');
    const login = { user: 'ada', password: 'proxy-sesame' };
    [polkit, proxy] = await Promise.all([
      Polkit.start(lab.pc),
      startMicrosocks(lab.far, { login }),
      startSite(lab.far),
    ]);
    const CULVERT_HOME = join(polkit.home, `R&D $x "it's"`);
    env = { HOME: polkit.home, PATH: `${polkit.bin}:/usr/bin:/bin`, CULVERT_HOME };
    await asAnn(['proxy', 'add', `socks5://ada:proxy-sesame@${FAR.v4}:1080`, '--default']);
    await asAnn(['set', 'log-file', 'normal']);
    address = new URL(await asAnn(['ui', '--print']));
    untouched = await networkState(lab.pc);
  });

  it('brings up no prompt without the token, for another site or host, or for input of another shape', async () => {
    const token = `Authorization: Bearer ${address.hash.slice(7)}`;
    const statusesOf = (names, ...args) => {
      const urls = names.flatMap((name) => ['-o', '/dev/null', `${address.origin}/api/power${name}`]);
      return lab.pc.output(['curl', '-qsm', 10, '-w', '%{http_code} ', ...args, ...urls]);
    };
    const settings = ['/boot', '/kill-switch', '/desktop-entry'];
    const changes = ['/start', '/stop', '/cancel', ...settings];
    for (const [headers, status] of [
      [[], '401'],
      [[`${token}x`], '401'],
      [[token, 'Origin: http://site.test'], '403'],
      [[token, 'Sec-Fetch-Site: cross-site'], '403'],
      [[token, `Host: site.test:${address.port}`], '403'],
    ] as const) {
      const flags = headers.flatMap((header) => ['-H', header]);
      expect(await statusesOf([''], ...flags)).to.equal(status);
      expect(await statusesOf(changes, ...flags, '-d', '{"on":true}')).to.equal(changes.map(() => status).join(' '));
    }
    expect(await statusesOf(settings, '-H', token, '-d', '{"on":"--proxy=x"}')).to.equal('400 400 400');
    expect(await statusesOf(['/start'], '-H', token)).to.equal('404');
    expect(polkit.calls).to.deep.equal([]);
  });

  it('tells a wrong password from a missing agent and a canceled prompt, and starts nothing', async () => {
    const cancel = () => polkit.prompt().then(() => ask('power/cancel', {}));
    for (const [meet, cause] of [
      [() => polkit.answer('wrong'), 'password was wrong'],
      [() => polkit.withoutAgent(), 'no polkit agent'],
      [cancel, 'dismissed'],
    ] as const) {
      const [{ failure, needsPassword }] = await Promise.all([ask('power/start', {}), meet()]);
      expect(failure.message).to.include(cause);
      expect(failure.command).to.match(/ up$/);
      expect(needsPassword).to.equal(true);
    }
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  it('without pkexec, gives a command that works as printed', async () => {
    await lab.pc.output(`chmod -x ${polkit.bin}/pkexec /usr/bin/pkexec`);
    const { failure } = await ask('power/start', {});
    await lab.pc.output(`chmod +x ${polkit.bin}/pkexec /usr/bin/pkexec`);
    expect(failure.message).to.include('pkexec is not installed');
    // Her terminal has neither her folders nor a Node in its environment. Its sudo is pkexec, which clears that too.
    await standIn(`${polkit.bin}/sudo`, `[ "$1" = -n ] || PATH=${env.PATH} exec pkexec "$@"`);
    const terminal = ['env', '-i', `HOME=${env.HOME}`, `PATH=${polkit.bin}`, '/bin/sh', '-c'];
    await lab.pc.output(['ln', '-s', '/usr/bin/env', '/usr/bin/cat', polkit.bin]);
    const tunnel = lab.pc.start([...AS_ANN, ...terminal, failure.command]);
    await polkit.answer();
    await tunnel.waitForLine('tunnel is up: following Default');
    await changeUnasked('start');
    await changeUnasked('stop');
    expect((await tunnel.exited).status).to.equal(0);
  });

  it('asks once for two starts, takes no word from the page, and refuses another change meanwhile', async () => {
    const before = polkit.calls.length;
    const starts = [{}, { args: ['--proxy=x'], profile: '/etc/passwd' }].map((body) => ask('power/start', body));
    await polkit.answer(ANN.password, async () => {
      expect((await ask('power/kill-switch', { on: true })).error.message).to.include('under way');
    });
    expect((await Promise.all(starts)).map(({ failure }) => failure)).to.deep.equal([null, null]);
    expect(polkit.calls.slice(before)).to.deep.equal([
      ['--disable-internal-agent', ...CULVERT, 'up', '--handover', '--from-page'],
    ]);
  });

  it("runs as root for her, follows her profile, writes her log, and outlives the page's server", async () => {
    const { pid } = await ask('status');
    await asAnn(['ui', '--stop']);
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await proxy.waitForLine(`connected to ${TARGET.v4}:80`);
    expect(threadsOf(pid).map(({ Uid, Gid }) => `${Uid}/${Gid}`)).to.include.members([
      '0 0 0 0/0 0 0 0',
      [ANN.uid, ANN.gid].map((id) => Array(4).fill(id).join(' ')).join('/'),
    ]);
    for (const file of ['cmdline', 'environ']) {
      expect(readFileSync(`/proc/${pid}/${file}`, 'utf8')).not.to.include('sesame');
    }
    expect(await asAnn(['logs']))
      .to.include('"culvert down" stops it')
      .and.include(TARGET.v4);
    const log = join(env.CULVERT_HOME, 'logs/culvert.log');
    await waitFor(() => readFileSync(log, 'utf8').includes(TARGET.v4));
    expect(statSync(log)).to.include({ uid: ANN.uid, gid: ANN.gid });
    address = new URL(await asAnn(['ui', '--print']));
  });

  it('restarts with the kill switch, but only once the prompt is answered', async () => {
    const { pid } = await ask('status');
    await lab.pc.output(['ln', '-s', CULVERT[1]!, `${polkit.bin}/culvert`]);
    const [refused] = await Promise.all([ask('power/kill-switch', { on: true }), polkit.withoutAgent()]);
    expect(refused.failure.command).to.match(/' culvert down && env '.*' culvert up --kill-switch$/);
    expect(refused.killSwitch.on).to.equal(false);
    expect(await ask('status')).to.include({ pid, running: true });
    const leaks = await countLeaks(lab);
    const fetcher = lab.pc.start(
      `for _ in $(seq 3000); do curl -qsm 1 -o /dev/null http://${TARGET.v4}/; sleep 0.02; done`,
    );
    await change('kill-switch', { on: true });
    expect(fetcher.running).to.equal(true);
    await fetcher.stop();
    expect(await leaks(), 'packets that left during the restart').to.equal(0);
    expect(await ask('status')).to.include({ running: true, killSwitch: true });
  });

  it('hands over to the service with no leak, pauses and resumes it unasked, and removes it', async () => {
    await lab.pc.output('for top in /opt /var/lib; do mount -n -t tmpfs -o mode=755 tmpfs $top; done');
    await lab.pc.output('mkdir -p /run/systemd/system /etc/systemd/system');
    const script = lab.pc.writeFile(
      'systemctl.mjs',
      readFileSync(new URL('../../service/systemctl.js', import.meta.url)),
    );
    await standIn('/usr/bin/systemctl', `exec '${process.execPath}' '${script}' "$@"`);
    const leaks = await countLeaks(lab);
    const pinger = lab.pc.start(['ping', '-q', '-i', 0.01, '-c', 10_000, TARGET.v4]);
    expect((await change('boot', { on: true })).boot.on).to.equal(true);
    await waitFor(async () => (await ask('status')).running);
    expect(pinger.running).to.equal(true);
    await pinger.stop();
    expect(await leaks()).to.equal(0);
    expect(await ask('status')).to.include({ service: true, killSwitch: true, profile: 'Default' });
    expect(JSON.parse(await asAnn(['service', 'status', '--json']))).to.include({ owner: ANN.uid });

    await changeUnasked('stop');
    expect(await ask('status')).to.include({ state: 'paused' });
    await changeUnasked('start');
    expect(await ask('status')).to.include({ state: 'running' });
    expect((await change('boot', { on: false })).boot.on).to.equal(false);
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  it('starts locked under a master password, and lifts the switch that a kill leaves', async () => {
    await asAnn(['profile', 'encrypt', 'master'], { CULVERT_MASTER_PASSWORD: 'right' });
    await change('start');
    expect(await ask('status')).to.include({ state: 'locked', killSwitch: true });
    expect(await ask('unlock', { password: 'right' })).to.include({ state: 'running' });
    await changeUnasked('stop');
    await change('start');
    const { state, pid } = await ask('status');
    expect(state, 'with the key that the page has by now').to.equal('running');
    process.kill(pid, 'SIGKILL');
    await waitFor(async () => (await ask('status')).warnings?.[0]?.code === 'kill-switch-alone');
    await change('stop');
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  it("passes on why root's part failed", async () => {
    await lab.pc.output('mount -n -t tmpfs tmpfs /dev/net');
    const [{ failure }] = await Promise.all([ask('power/start', {}), polkit.answer()]);
    expect(failure.message).to.include('/dev/net/tun');
    expect(failure.command).to.equal(null);
  });
});
