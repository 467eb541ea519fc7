import { expect } from 'chai';
import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';
import { networkState, runCulvert, startTunnel } from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { expectProxied, replaceNft, startServers } from '../host-changes-helpers.ts';
import { PROXY } from '../names-helpers.ts';
import { statusOf } from './helpers.ts';

const OLD_NFT = `#!/bin/sh
[ "$1" = --version ] && echo 'nftables v0.9.3 (Topsy)' && exit
echo '/dev/stdin:2:7-11: Error: syntax error, unexpected string' >&2
exit 1`;

const withoutTimeouts = (nft: string) => `#!/bin/bash
[ "$1" = -f ] && exec ${nft} "$@" < <(sed 's/ct timeout/ct unknown/')
exec ${nft} "$@"`;

describeInFreshLabs('the choice of capture', (lab) => {
  beforeEach(() => startServers(lab));

  async function doctorsFinding() {
    const { checks } = JSON.parse((await runCulvert(lab.pc, ['doctor', '--json'])).stdout);
    return checks.find(({ check }) => check === 'capture');
  }

  it('is by connection unless routes are asked for', async () => {
    expect(await statusOf(lab)).to.include({ capture: null });
    expect(await doctorsFinding()).to.include({ status: 'ok' });
    for (const [flags, capture] of [
      [[], 'connections'],
      [['--capture', 'routes'], 'routes'],
    ]) {
      const tunnel = await startTunnel(lab.pc, [...PROXY, ...flags]);
      expect(await statusOf(lab)).to.include({ capture });
      await expectProxied(lab);
      expect(await tunnel.stop('SIGKILL')).to.include({ stderr: '' });
    }
  });

  it('is by connection where the tracker takes no timeouts from a rule', async () => {
    const [real, path] = (await lab.pc.output('command -v nft; echo "$PATH"')).split('\n');
    const standIn = lab.pc.writeFile('bin/nft', withoutTimeouts(real));
    chmodSync(standIn, 0o755);
    await startTunnel(lab.pc, PROXY, { env: { PATH: `${dirname(standIn)}:${path}` } });
    expect(await statusOf(lab)).to.include({ capture: 'connections' });
    expect(await lab.pc.output('nft list table inet culvert-capture')).not.to.include('ct timeout');
    await expectProxied(lab);
  });

  for (const [state, script, cause] of [
    ['missing', null, 'missing'],
    ['too old', OLD_NFT, '0.9.3 is too old'],
  ]) {
    it(`falls back to routes where nftables is ${state}, and says what that costs and what to do`, async () => {
      const before = await networkState(lab.pc);
      const standIn = script ? lab.pc.writeFile('nft', script) : '/dev/null';
      if (script) chmodSync(standIn, 0o755);
      const restore = await replaceNft(lab.pc, standIn);

      const refusal = await runCulvert(lab.pc, ['up', '--capture', 'connections']);
      expect(refusal.status).not.to.equal(0);
      expect(refusal.stderr).to.include('culvert doctor');
      const tunnel = await startTunnel(lab.pc, PROXY);
      await tunnel.waitForLine(['Routes are used instead', 'escape the rules', 'culvert doctor']);
      expect(await statusOf(lab)).to.include({ capture: 'routes' });
      await expectProxied(lab);
      const { status, detail, remedy } = await doctorsFinding();
      expect([status, remedy]).to.deep.equal(['warning', 'Install nftables 1.0 or later, to capture by connection.']);
      expect(detail).to.include(cause);

      await tunnel.stop();
      await restore();
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });
  }
});
