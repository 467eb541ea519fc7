import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT, culvertHome, FAR, program, runCulvert, startMicrosocks, startSite } from '../lab/index.ts';
import { startTunnel, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { profileFlags } from './profile-file.ts';

describeCaptureInFreshLabs('connection loops', (lab, capture) => {
  const SITE = `http://${TARGET.v4}/`;
  const DIRECT_SITE = `http://${TARGET.v4}:81/`;
  const PROXY = ['--proxy', 'socks5://127.0.0.1:1080'];
  const profile = (options = {}) =>
    profileFlags(lab.pc, {
      proxies: [{ id: 1, protocol: 'socks5', host: '127.0.0.1', port: 1080 }],
      rules: [{ name: 'Aside', ports: '81', action: { kind: 'direct' } }],
      otherwise: { kind: 'proxy', id: 1 },
      ...options,
    });
  const curl = (url = SITE) => lab.pc.start(['curl', '-fsm', 40, url]);

  async function loop(...args) {
    const { status, stdout, stderr } = await runCulvert(lab.pc, ['loop', ...args]);
    expect(status, stderr).to.equal(0);
    return stdout;
  }

  async function startInTerminal(flags) {
    const command = [...CULVERT, 'up', '--capture', capture, ...flags].map((word) => `'${word}'`).join(' ');
    const env = { CULVERT_HOME: culvertHome(lab.pc), NO_COLOR: '1' };
    const tunnel = lab.pc.start(['script', '-qfec', command, '/dev/null'], { env });
    await tunnel.waitForLine('tunnel is up');
    return tunnel;
  }

  describe('through a second program', () => {
    beforeEach(() => {
      const second = lab.pc.writeFile('second.mjs', readFileSync(program('forward')[1]));
      return Promise.all([
        startSite(lab.far),
        startSite(lab.far, 81),
        startMicrosocks(lab.far),
        lab.pc.serve(1080, program('forward', 1080, '127.0.0.1', 1081)),
        lab.pc.serve(1081, [process.execPath, second, 1081, FAR.v4, 1080]),
      ]);
    });

    it('are cut when there is nobody to ask, and can be answered afterwards', async () => {
      const tunnel = await startTunnel(lab.pc, PROXY);
      expect(await loop()).to.include('No connection loop');
      expect((await runCulvert(lab.pc, ['loop', 'apply'])).stderr).to.include('nothing to answer');
      for (let attempt = 0; attempt < 2; attempt++) expect((await curl().exited).status).to.equal(7);
      await tunnel.waitForLine(['Connection loop', 'second.mjs', `${FAR.v4}:1080`, 'were cut']);
      expect(tunnel.output.split('Connection loop')).to.have.length(2);
      expect(await loop('apply')).to.include('second.mjs [auto-created]');
      await visit(lab.pc, SITE);
    });

    it('are found behind a proxy that connects only once it has data', async () => {
      await lab.pc.serve(1082, program('forward', 1082, '127.0.0.1', 1081, 'lazy'));
      const tunnel = await startTunnel(lab.pc, ['--proxy', 'socks5://127.0.0.1:1082']);
      curl();
      await tunnel.waitForLine(['Connection loop', 'second.mjs', 'were cut']);
    });

    it('hold new connections until the rule is applied, which is saved at the top', async () => {
      const flags = profile();
      const tunnel = await startInTerminal(flags);
      curl();
      await tunnel.waitForLine(['Connection loop', 'second.mjs', 'held']);
      // What the kernel carries cannot be part of a loop, and is not held.
      if (capture === 'connections') await visit(lab.pc, DIRECT_SITE);
      const other = curl(capture === 'routes' ? DIRECT_SITE : `http://${FAR.v4}:80/`);
      const waiting = capture === 'routes' ? 'dport = :81' : `dst ${FAR.v4}:80`;
      await waitFor(() => lab.pc.output(['ss', '-Htn', 'state', 'syn-sent', waiting]));
      expect(JSON.parse(await loop('--json')).loop).to.include({ app: 'second.mjs', target: `${FAR.v4}:1080` });
      expect(other.running).to.equal(true);
      await loop('apply');
      expect((await other.exited).status).to.equal(0);
      await visit(lab.pc, SITE);
      expect(/<Rule .*?<Name>(.*?)</s.exec(readFileSync(flags[1], 'utf8'))[1]).to.equal('second.mjs [auto-created]');
    });

    it('come back after ignore, and go unreported after disable', async () => {
      const flags = profile();
      const tunnel = await startInTerminal(flags);
      for (const [index, answer] of ['ignore', 'disable'].entries()) {
        const client = curl();
        await waitFor(() => tunnel.output.split('Connection loop').length === index + 2);
        await loop(answer);
        expect((await client.exited).status).to.equal(7);
      }
      expect(readFileSync(flags[1], 'utf8')).to.include('<ConnectionLoopDetection enabled="false"');
      await visit(lab.pc, DIRECT_SITE);
    });
  });

  it('are not seen in 500 silent connections to one host, at once or in turn', async () => {
    await Promise.all([startMicrosocks(lab.pc), lab.far.serve(7000, program('crowd', 'listen', 7000))]);
    const tunnel = await startTunnel(lab.pc, PROXY);
    await lab.pc.start(program('crowd', 'connect', TARGET.v4, 7000, 500)).waitForLine('connected 500 failed 0', 40_000);
    const inTurn = `(function next(left) {
      left ? require('net').connect(7000, '${TARGET.v4}', () => next(left - 1)) : process.exit();
    })(500)`;
    await lab.pc.output([process.execPath, '-e', inTurn]);
    expect(tunnel.output).to.not.include('loop');
  });
});
