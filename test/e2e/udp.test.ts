import { expect } from 'chai';
import { PC, program, startTunnel, TARGET } from '../lab/index.ts';
import { describeInLab, sendDirectThroughStack } from '../lab/mocha.ts';
import { DEVICE, deviceTraffic, narrowRoute } from './device.ts';

for (const [family, target] of Object.entries(TARGET)) {
  describeInLab(`direct UDP over IP${family}`, (lab) => {
    sendDirectThroughStack(lab);
    let echo;
    before(async () => {
      echo = lab.far.start(program('udp', 'echo', target, 7000));
      await Promise.all([echo.waitForLine('listening'), startTunnel(lab.pc, ['--udp', 'rules'])]);
    });

    async function expectEcho(size) {
      const before = await deviceTraffic(lab);
      expect(await lab.pc.output(program('udp', 'ask', target, 7000, size))).to.equal('echoed');
      await echo.waitForLine(new RegExp(`^${size} bytes from ${PC[family]}$`));
      const after = await deviceTraffic(lab);
      expect(Math.min(after.up - before.up, after.down - before.down), 'bytes through the device').to.be.above(size);
    }

    for (const size of [0, 1, 1400, 60_000])
      it(`carries a datagram of ${size} bytes both ways`, () => expectEcho(size));

    it('puts together a datagram that a smaller route MTU has fragmented', async () => {
      await narrowRoute(lab, target, 'mtu lock 1280');
      expect(await lab.pc.output(`ip route get ${target} ipproto udp`))
        .to.include(DEVICE)
        .and.include('1280');
      await expectEcho(4000);
    });
  });
}
