import { expect } from 'chai';
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import {
  countPackets,
  createLab,
  DISTANT,
  DISTANT_ROUND_TRIP_MS,
  FAR,
  Job,
  linkDistantly,
  networkState,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTinyproxy,
  TARGET,
  visit,
  waitFor,
} from './index.ts';
import { describeInLab } from './mocha.ts';

function isAlive(pid) {
  try {
    return !/^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

describeInLab('the test hosts', (lab) => {
  let dns;
  before(async () => {
    [dns] = await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
  });

  it('reach the site by name over IPv4 and IPv6', async () => {
    expect(await visit(lab.pc, 'http://site.test/', '-4')).to.include({ client: PC.v4, server: TARGET.v4 });
    expect(await visit(lab.pc, 'http://site.test/', '-6')).to.include({ client: PC.v6, server: TARGET.v6 });
    await dns.waitForLine(`query[A] site.test from ${PC.v4}`);
  });

  it('run proxies that log the names they are given', async () => {
    const [socks, http] = await Promise.all([startMicrosocks(lab.far), startTinyproxy(lab.far)]);
    await visit(lab.pc, 'http://a.test/', '-x', `socks5h://${FAR.v4}:1080`);
    await socks.waitForLine('connected to a.test:80');
    await visit(lab.pc, 'http://b.test/', '-px', `http://${FAR.v4}:8888`);
    await http.waitForLine('CONNECT b.test:80');
  });

  it('count the packets that fit a match', async () => {
    const queries = await countPackets(lab.far, 'udp dport 53');
    await visit(lab.pc, `http://${TARGET.v4}/`);
    expect(await queries()).to.equal(0);
    await lab.pc.output('dig site.test');
    expect(await queries()).to.equal(1);
  });

  it('record a state that differs only while something is changed', async () => {
    const before = await networkState(lab.pc);
    await lab.pc.ip('rule add fwmark 7 table 7');
    expect(await networkState(lab.pc)).not.to.deep.equal(before);
    await lab.pc.ip('rule del fwmark 7 table 7');
    expect(await networkState(lab.pc)).to.deep.equal(before);
  });

  it('can be joined by a link that takes its time', async () => {
    await linkDistantly(lab);
    const pings = await lab.pc.output(['ping', '-c', 2, '-i', 0.2, DISTANT.v4]);
    expect(Number(/min.* = ([\d.]+)/.exec(pings)[1])).to.be.at.least(DISTANT_ROUND_TRIP_MS);
    expect(await visit(lab.pc, `http://${DISTANT.v4}/`)).to.include({ server: DISTANT.v4 });
  });

  it('share nothing with another lab', async () => {
    const other = await createLab();
    try {
      await lab.pc.output('touch /run/mark');
      expect((await other.pc.run('test -e /run/mark')).status).to.equal(1);
      expect((await other.pc.run(['curl', TARGET.v4])).status).to.equal(7);
    } finally {
      await other.close();
    }
  });

  it('leave no process or file when the runner is killed', async () => {
    const script = `
      const { pc, far } = await (await import('${new URL('index.ts', import.meta.url)}')).createLab();
      const daemon = await pc.output('setsid unshare --net sleep 60 >/dev/null 2>&1 & echo $!');
      console.log(JSON.stringify({ pids: [pc.pid, far.pid, daemon], folders: [pc.folder, far.folder] }));`;
    const runner = new Job('a runner', spawn(process.execPath, ['--import=tsx', '--input-type=module', '-e', script]));
    const { pids, folders } = JSON.parse(await runner.waitForLine('pids'));
    expect(pids.filter(isAlive)).to.have.length(3);
    await runner.stop('SIGKILL');
    await waitFor(() => !pids.some(isAlive) && !folders.some(existsSync));
  });
});
