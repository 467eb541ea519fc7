import { createHash } from 'node:crypto';
import { chownSync, copyFileSync, mkdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, FAR, program, runCulvert, startMicrosocks, startSite, startTinyproxy } from '../lab/index.ts';
import { startTunnel, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { dumpPaths, logFolder, writerOf } from './log-helpers.ts';
import { IS_ROOT, USER } from './run-helpers.ts';

const DUMPING = ['--log-file', 'traffic'];
const SOCKS = ['--proxy', `socks5://${FAR.v4}:1080`];
const summary = (path) => `${statSync(path).size} ${createHash('sha1').update(readFileSync(path)).digest('hex')}`;
const warnings = (tunnel) => tunnel.stdout.split('\n').filter((line) => line.includes('The dump of'));

describeInFreshLabs('traffic dumps', (lab) => {
  const dumps = (part = '') => dumpPaths(logFolder(lab.pc), part);

  for (const [url, startProxy] of [
    [`socks5://ann:secret@${FAR.v4}:1080`, startMicrosocks],
    [`http://ann:secret@${FAR.v4}:8888`, startTinyproxy],
  ] as const) {
    it(`hold the program's bytes and nothing of the handshake, through ${url.split(':')[0]}`, async () => {
      await startProxy(lab.far, { login: { user: 'ann', password: 'secret' } });
      const tunnel = await startTunnel(lab.pc, ['--proxy', url, ...DUMPING]);
      const [up, down] = [3 * MiB + 1, 5 * MiB + 7];
      const talk = await converse(lab, {
        client: `receive:${down} send:${up} end`,
        server: `send:${down} receive:${up}`,
      });
      await expectIntact(talk, { up, down });
      await tunnel.stop();
      expect(dumps()).to.have.length(2);
      expect(talk.client.stdout).to.include(`sent ${summary(dumps(' TO ')[0])}`);
      expect(talk.client.stdout).to.include(`received ${summary(dumps(' FROM ')[0])}`);
      expect(basename(dumps(' TO ')[0])).to.match(
        new RegExp(
          `^\\S+ \\(${talk.client.pid}\\) TO ${TARGET.v4}_${talk.port} AT \\d{4}(_\\d\\d){2} (\\d\\d_){3}\\d{3}\\.dmp$`,
        ),
      );
      expect(readFileSync(join(logFolder(lab.pc), 'culvert.log'), 'utf8')).not.to.include('secret');
    });
  }

  it('are complete when run has ended', async () => {
    await Promise.all([startMicrosocks(lab.far), startSite(lab.far)]);
    const { stdout } = await runCulvert(lab.pc, ['run', ...SOCKS, ...DUMPING, '--', 'curl', '-si', TARGET.v4]);
    expect(stdout).to.include('200 OK');
    expect(readFileSync(dumps(' FROM ')[0], 'utf8')).to.equal(stdout);
  });

  it('belong to the user who ran sudo, and have safe names', async function () {
    if (!IS_ROOT) this.skip();
    await Promise.all([startMicrosocks(lab.far), startSite(lab.far)]);
    mkdirSync(culvertHome(lab.pc), { recursive: true });
    chownSync(culvertHome(lab.pc), USER, USER);
    const env = { SUDO_UID: String(USER), SUDO_GID: String(USER) };
    const tunnel = await startTunnel(lab.pc, [...SOCKS, ...DUMPING], { env });
    const hostile = join(lab.pc.folder, `..\n\x1b[2J\\${'é'.repeat(110)}`);
    copyFileSync('/usr/bin/curl', hostile);
    await lab.pc.output([hostile, '-gs', `http://[${TARGET.v6}]/`]);
    await tunnel.stop();
    expect(dumps()).to.have.length(2);
    for (const path of dumps()) expect(basename(path)).to.match(/^_[\w .()[é]+$/);
    for (const path of [...dumps(), join(logFolder(lab.pc), 'culvert.log')]) {
      expect(statSync(path)).to.include({ uid: USER, gid: USER, mode: 0o100600 });
    }
  });

  it('stop with one warning on a full disk, while connections go on', async () => {
    await Promise.all([startMicrosocks(lab.far), startSite(lab.far)]);
    await lab.pc.output(`mkdir -p ${logFolder(lab.pc)} && mount -n -t tmpfs -o size=256k tmpfs ${logFolder(lab.pc)}`);
    const tunnel = await startTunnel(lab.pc, [...SOCKS, ...DUMPING]);
    await expectIntact(await converse(lab, { client: 'receive end', server: `send:${8 * MiB} end` }), {
      down: 8 * MiB,
    });
    await visit(lab.pc, `http://${TARGET.v4}/`);
    expect((await tunnel.stop()).status).to.equal(0);
    expect(warnings(tunnel)).to.have.length(1);
    expect(warnings(tunnel)[0]).to.include('the disk is full');
  });

  it('stop with one warning and bounded memory while nothing is written, and resume for later connections', async () => {
    await Promise.all([startMicrosocks(lab.far), startSite(lab.far)]);
    const tunnel = await startTunnel(lab.pc, [...SOCKS, ...DUMPING]);
    const [writer, before, down] = [writerOf(tunnel), tunnel.residentBytes(), 300 * MiB];
    process.kill(writer, 'SIGSTOP');
    try {
      await expectIntact(await converse(lab, { client: 'receive end', server: `send:${down} end` }), { down });
      expect(tunnel.residentBytes() - before).to.be.below(120 * MiB);
    } finally {
      process.kill(writer, 'SIGCONT');
    }
    await waitFor(() => dumps(' FROM ').some((path) => statSync(path).size > 63 * MiB));
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await tunnel.stop();
    expect(warnings(tunnel)).to.have.length(1);
    expect(warnings(tunnel)[0]).to.include('too slow');
    expect(readFileSync(dumps(`FROM ${TARGET.v4}_80 `)[0], 'utf8')).to.include('200 OK');
  });

  it('never collide, and take none of the descriptors that connections need', async () => {
    await Promise.all([startMicrosocks(lab.far), lab.far.serve(6000, program('crowd', 'listen', 6000))]);
    const tunnel = await startTunnel(lab.pc, [...SOCKS, ...DUMPING]);
    const before = tunnel.openDescriptors();
    await lab.pc.start(program('crowd', 'connect', TARGET.v4, 6000, 100)).waitForLine('connected 100 ');
    await waitFor(() => dumps().length === 200);
    expect(tunnel.openDescriptors() - before).to.be.below(120);
  });

  it('are warned of at the start when they pass 500 MB', async () => {
    mkdirSync(join(logFolder(lab.pc), 'traffic'), { recursive: true });
    const old = join(logFolder(lab.pc), 'traffic', 'old.dmp');
    writeFileSync(old, '');
    truncateSync(old, 501e6);
    expect((await startTunnel(lab.pc)).stdout).to.include('more than 500 MB');
  });
});
