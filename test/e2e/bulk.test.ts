import { expect } from 'chai';
import { FAR, startMicrosocks, startTinyproxy, startTunnel, TARGET } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { deviceTraffic } from './device.ts';

const GiB = 1024 * MiB;

describeInFreshLabs('bulk transfers', function (lab) {
  this.timeout(300_000);

  async function expectBothWays(host, bytes) {
    const conversation = await converse(lab, {
      host,
      client: `send:${bytes} receive`,
      server: `receive:${bytes} send:${bytes} end`,
    });
    await expectIntact(conversation, { up: bytes, down: bytes }, 280_000);
    const { up, down } = await deviceTraffic(lab);
    expect(Math.min(up, down), 'bytes through the device').to.be.above(bytes);
  }

  for (const [family, host] of Object.entries(TARGET)) {
    for (const flags of [[], ['--no-offload']]) {
      it(`carry 1 GiB each way intact over IP${family}, ${flags.length ? 'without' : 'with'} offload`, async () => {
        await startTunnel(lab.pc, ['--capture', 'routes', ...flags]);
        await expectBothWays(host, GiB);
      });
    }
  }

  for (const [family, host] of Object.entries(TARGET)) {
    for (const flags of [[], ['--no-offload']]) {
      it(`carry 64 MiB each way intact through a proxy over IP${family}, ${flags.length ? 'without' : 'with'} offload`, async () => {
        await Promise.all([
          startMicrosocks(lab.far),
          startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1080`, ...flags]),
        ]);
        await expectBothWays(host, 64 * MiB);
      });
    }
  }

  it('carry 32 MiB each way intact through a chain', async () => {
    const [, last] = await Promise.all([startTinyproxy(lab.far), startMicrosocks(lab.far)]);
    await startTunnel(lab.pc, ['--proxy', `http://${FAR.v4}:8888`, '--proxy', `socks5://${FAR.v4}:1080`]);
    await expectBothWays(TARGET.v4, 32 * MiB);
    await last.waitForLine(`connected to ${TARGET.v4}:`);
  });
});
