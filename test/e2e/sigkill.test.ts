import { expect } from 'chai';
import { chmodSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { CULVERT, culvertHome, networkState, PC, runCulvert, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { countLeaks, fails, site, startServers } from './host-changes-helpers.ts';
import { PROXY } from './names-helpers.ts';

describeCaptureInFreshLabs('SIGKILL at each step of starting and stopping', function (lab, capture) {
  this.timeout(300_000);

  /**
   * Wraps `ip` and `nft`. A step is a batch of changes. At the one that the file `left` counts down to, half of an `ip`
   * batch is run, or all of nft's transaction, and then the tunnel and its script are killed. The tunnel's own table
   * is a step too, which leaves nothing behind.
   */
  async function wrapTools() {
    const { folder } = lab.pc;
    let path = '';
    for (const tool of ['ip', 'nft']) {
      const real = await lab.pc.output(`command -v ${tool}`);
      const part = tool === 'ip' ? `head -n $((($(wc -l <<<"$batch") + 1) / 2))` : 'cat';
      path = lab.pc.writeFile(
        `bin/${tool}`,
        `#!/bin/bash
        [[ \${!#} == - ]] || exec ${real} "$@"
        left=$(($(<${folder}/left) - 1))
        echo $left >${folder}/left
        ((left == 0)) || exec ${real} "$@"
        ((PPID == $(<${folder}/pid))) && kill -KILL $PPID $$
        batch=$(cat)
        ${part} <<<"$batch" | ${real} "$@"
        kill -KILL $(<${folder}/pid) 0`,
      );
      chmodSync(path, 0o755);
    }
    return { PATH: `${dirname(path)}:${process.env.PATH}`, CULVERT_HOME: culvertHome(lab.pc) };
  }

  const guardAndTable = capture === 'connections' ? 2 : 0;
  for (const [title, flags, steps] of [
    ['without the kill switch', PROXY, 5 + guardAndTable],
    ['with the kill switch', [...PROXY, '--kill-switch'], 7 + guardAndTable],
  ] as const) {
    it(`${title}, leaves the network working or shut, and down restores the recorded state`, async () => {
      const [env, before, leaks] = await Promise.all([
        wrapTools(),
        networkState(lab.pc),
        countLeaks(lab),
        startServers(lab),
      ]);
      let step = 1;
      for (; ; step++) {
        const left = lab.pc.writeFile('left', String(step));
        const tunnel = lab.pc.start([...CULVERT, 'up', '--capture', capture, ...flags], { env });
        lab.pc.writeFile('pid', String(tunnel.pid));
        await waitFor(() => !tunnel.running || tunnel.stdout.includes('tunnel is up'));
        const { signal } = await tunnel.stop();
        if (Number(readFileSync(left, 'utf8')) > 0) break;
        expect(signal, `step ${step}`).to.equal('SIGKILL');

        // The switch goes on in the first step, and off in the last.
        const shut = flags !== PROXY && step < steps;
        const leaked = await leaks();
        for (const version of ['v4', 'v6']) {
          if (shut) expect(await fails(lab.pc, site(TARGET[version])), `step ${step}`).to.equal(true);
          else expect((await visit(lab.pc, site(TARGET[version]))).client, `step ${step}`).to.equal(PC[version]);
        }
        if (shut) expect(await leaks(), `step ${step}`).to.equal(leaked);
        expect((await runCulvert(lab.pc, ['down'])).status, `step ${step}`).to.equal(0);
        expect(await networkState(lab.pc), `step ${step}`).to.deep.equal(before);
      }
      expect(step - 1).to.equal(steps);
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });
  }
});
