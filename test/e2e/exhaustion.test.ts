import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { CULVERT, culvertHome, program, runCulvert, startSite, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';

function cpuTicks(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ');
  return Number(fields[11]) + Number(fields[12]);
}

describeInFreshLabs('running out of descriptors', (lab) => {
  for (const when of ['from the start', 'while it runs']) {
    it(`refuses new connections, spares the open ones, stays quiet and recovers, with a limit set ${when}`, async () => {
      await Promise.all([startSite(lab.far), lab.far.serve(6000, program('crowd', 'listen', 6000))]);
      const limit = ['prlimit', '--nofile=200:200'];
      const command = [
        ...(when === 'from the start' ? limit : []),
        ...CULVERT,
        'up',
        '--capture=routes',
        '--log-level=error',
      ];
      const tunnel = lab.pc.start(command, { env: { CULVERT_HOME: culvertHome(lab.pc) } });
      await tunnel.waitForLine('tunnel is up');
      if (when === 'while it runs') await lab.pc.output([...limit, '--pid', tunnel.pid]);
      const held = await converse(lab, { client: `send:1 wait send:${MiB} end`, server: `receive:${MiB + 1} end` });
      await held.client.waitForLine('sent 1');

      const crowd = lab.pc.start(program('crowd', 'connect', TARGET.v4, 6000, 600));
      const [, connected, refused] = /connected (\d+) failed (\d+)/.exec(await crowd.waitForLine('connected'));
      expect(Number(connected)).to.be.within(100, 200);
      expect(Number(refused)).to.be.at.least(400);
      await tunnel.waitForLine(['more like this', 'too many open files']);
      expect(tunnel.stdout.split('\n')).to.have.length.below(30);
      if (when === 'from the start') expect((await runCulvert(lab.pc, ['status'])).stdout).to.include('has been up');

      const ticks = cpuTicks(tunnel.pid);
      await sleep(1000);
      expect(cpuTicks(tunnel.pid) - ticks, 'hundredths of a second spent waiting').to.be.below(20);
      held.client.child.stdin.write('\n');
      await expectIntact(held, { up: MiB + 1 });

      await lab.pc.sysctl({ 'net.ipv4.tcp_fin_timeout': 1 });
      await crowd.stop('SIGKILL');
      await waitFor(() => tunnel.openDescriptors() < 100);
      await visit(lab.pc, `http://${TARGET.v4}/`);
    });
  }
});
