import { chownSync, copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, FAR, runCulvert, startMicrosocks, startSite, startTunnel } from '../lab/index.ts';
import { TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { dumpPaths, logEntries, logFolder, writerOf } from './log-helpers.ts';
import { IS_ROOT, USER } from './run-helpers.ts';

const SOCKS = ['--proxy', `socks5h://${FAR.v4}:1080`];

describeInFreshLabs('the log file', (lab) => {
  beforeEach(() => Promise.all([startMicrosocks(lab.far), startSite(lab.far)]));
  const entries = () => logEntries(logFolder(lab.pc));

  it('has a level apart from the screen, fields for each connection, and DNS when verbose', async () => {
    const tunnel = await startTunnel(lab.pc, [...SOCKS, '--log-level', 'error', '--log-file', 'verbose']);
    const address = (await lab.pc.output('dig +short site.test')).trim();
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await waitFor(() => entries().some(({ event }) => event === 'closed'));
    await tunnel.stop();
    expect(tunnel.stdout).not.to.match(/curl|DNS/);
    const closed = entries().find(({ event }) => event === 'closed');
    expect(closed).to.deep.include({ v: 1, level: 'normal', app: 'curl', host: TARGET.v4, via: [`${FAR.v4}:1080`] });
    expect(closed.bytesReceived).to.be.above(0);
    const messages = entries().map(({ msg }) => msg);
    expect(messages).to.include.members(['DNS query site.test A', `DNS answer site.test A: ${address} (placeholder)`]);
    expect(messages.at(-1)).to.include('tunnel is down');
    expect(dumpPaths(logFolder(lab.pc))).to.be.empty;
  });

  it('names the hop that failed, and folds repeats', async () => {
    const tunnel = await startTunnel(lab.pc, [...SOCKS, '--proxy', `socks5://${FAR.v4}:9`, '--log-file', 'error']);
    await lab.pc.run(['curl', '-s', `http://${TARGET.v4}/[1-30]`]);
    await tunnel.stop();
    expect(entries()[0].error).to.include(`${FAR.v4}:1080 (hop 1 of 2) did not connect to ${FAR.v4}:9`);
    const folded = entries().reduce((sum, { msg }) => sum + Number(/^(\d+) more like this/.exec(msg)?.[1] ?? 1), 0);
    expect(folded).to.equal(30);
    expect(entries()).to.have.length.below(20);
  });

  it('lets no control character in a name reach the file or the screen', async () => {
    const name = 'a\n{"msg":"forged"}\x1b[2J\x9b\x7f\u202e';
    copyFileSync('/usr/bin/curl', join(lab.pc.folder, name));
    const tunnel = await startTunnel(lab.pc, [...SOCKS, '--log-file', 'normal']);
    await lab.pc.output([join(lab.pc.folder, name), '-s', TARGET.v4]);
    await tunnel.stop();
    expect(entries().find(({ event }) => event === 'open').app).to.equal(name);
    for (const text of [tunnel.stdout, readFileSync(join(logFolder(lab.pc), 'culvert.log'), 'utf8')]) {
      expect(text.replaceAll('\n', '')).not.to.match(/[\p{Cc}\u202e]/u);
      expect(text).not.to.match(/^\{"msg":"forged"/m);
    }
  });

  it('is off until it is set, and a running tunnel follows the setting', async () => {
    const tunnel = await startTunnel(lab.pc, SOCKS);
    await visit(lab.pc, `http://${TARGET.v4}/`);
    expect(existsSync(logFolder(lab.pc))).to.equal(false);
    expect((await runCulvert(lab.pc, ['set', 'log-file', 'loud'])).status).to.equal(2);
    await runCulvert(lab.pc, ['set', 'log-file', 'normal']);
    await runCulvert(lab.pc, ['set', 'log-level', 'verbose']);
    await waitFor(async () => {
      await visit(lab.pc, `http://${TARGET.v4}/`);
      return entries().length > 0 && tunnel.stdout.includes('connecting');
    });
    expect(entries().map(({ level }) => level)).not.to.include('verbose');
    expect((await runCulvert(lab.pc, ['set', 'log-file'])).stdout).to.equal('normal\n');
  });

  it('is shared by several runs, and rotated when it is full', async () => {
    mkdirSync(logFolder(lab.pc), { recursive: true });
    writeFileSync(join(logFolder(lab.pc), 'culvert.log'), `{"old":"${'x'.repeat(10 * 2 ** 20)}"}\n`);
    const args = ['run', ...SOCKS, '--log-file', 'normal', '--', 'curl', '-s', TARGET.v4];
    await Promise.all([1, 2, 3].map(() => runCulvert(lab.pc, args)));
    const older = logEntries(logFolder(lab.pc), 'culvert.1.log');
    expect(older[0]).to.have.property('old');
    const opened = [...older, ...entries()].filter(({ event }) => event === 'open');
    expect(new Set(opened.map(({ tunnel }) => tunnel)).size).to.equal(3);
  });

  for (const planted of ['logs', 'logs/culvert.log']) {
    it(`does not follow a link at ${planted} with the rights of root`, async function () {
      if (!IS_ROOT) this.skip();
      const roots = join(lab.pc.folder, 'roots');
      mkdirSync(roots);
      mkdirSync(join(culvertHome(lab.pc), planted, '..'), { recursive: true });
      chownSync(join(culvertHome(lab.pc), planted, '..'), USER, USER);
      symlinkSync(planted === 'logs' ? roots : join(roots, 'culvert.log'), join(culvertHome(lab.pc), planted));
      const tunnel = await startTunnel(lab.pc, [...SOCKS, '--log-file', 'normal'], { env: { SUDO_UID: String(USER) } });
      await tunnel.waitForLine(['Cannot write', 'culvert.log']);
      await visit(lab.pc, `http://${TARGET.v4}/`);
      expect(existsSync(join(roots, 'culvert.log'))).to.equal(false);
    });
  }

  it('says so and carries on when its writer is killed', async () => {
    const tunnel = await startTunnel(lab.pc, [...SOCKS, '--log-file', 'traffic']);
    process.kill(writerOf(tunnel), 'SIGKILL');
    await tunnel.waitForLine('Nothing more is written');
    await visit(lab.pc, `http://${TARGET.v4}/`);
    expect((await tunnel.stop()).status).to.equal(0);
  });
});
