import { expect } from 'chai';
import { FAR, program, startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { startDante } from '../lab/more-servers.ts';
import { DEVICE } from './device.ts';
import { createContainer } from './host-changes-helpers.ts';
import { configure } from './names-helpers.ts';

const proxyFor = (family) => `socks5://${family === 'v4' ? FAR.v4 : `[${FAR.v6}]`}:1080`;
const repeat = (size, count) => Array(count).fill(size);
/** Runs that can be joined, runs that end short, one that the link must fragment, and more than one packet can hold. */
const SIZES = [...repeat(1200, 12), 700, 701, ...repeat(1199, 5), ...repeat(3000, 3), 1, ...repeat(33, 70)];

describeCaptureInFreshLabs('a burst of datagrams', (lab, capture) => {
  async function packetsToPrograms() {
    const [{ stats64 }] = JSON.parse(await lab.pc.output(`ip -json -stats link show ${DEVICE}`));
    return stats64.rx.packets;
  }

  /** Each burst waits in the kernel while the tunnel stands still, so that the tunnel meets all of it at once. */
  async function exchange(target, flags, asker = lab.pc) {
    const server = lab.far.start(program('bursts', 'listen', target, 7000, SIZES.join()));
    await server.waitForLine('listening');
    const tunnel = await startTunnel(lab.pc, flags);
    const client = asker.start(program('bursts', 'ask', target, 7000, SIZES.join()));
    await client.waitForLine('ready');
    const before = await packetsToPrograms();
    for (const [sender, receiver] of [
      [client, server],
      [server, client],
    ]) {
      tunnel.child.kill('SIGSTOP');
      sender.child.stdin.write('\n');
      await sender.waitForLine('sent');
      tunnel.child.kill('SIGCONT');
      await waitFor(() => /intact|damaged/.test(receiver.output));
      expect(receiver.output).to.include('intact');
    }
    return (await packetsToPrograms()) - before;
  }

  for (const [family, target] of capture === 'connections' ? Object.entries(TARGET) : []) {
    it(`reaches a container whole over ${family}, though some are too long for its link`, async () => {
      const [container] = await Promise.all([createContainer(lab), startDante(lab.far, { port: 1080 })]);
      await lab.pc.sysctl({ 'net.ipv6.conf.all.forwarding': 1 });
      await lab.pc.ip('address add 2001:db8:17::1/64 dev bridge0 nodad');
      await container.ip('address add 2001:db8:17::2/64 dev eth0 nodad', 'route add default via 2001:db8:17::1');
      const proxy = `proxy add ${proxyFor(family)} --default`;
      await configure(lab, 'profile new Guests --use', proxy, 'set proxy-forwarded on');
      await exchange(target, [], container).finally(() => container.close());
    });
  }

  for (const [family, target] of Object.entries(TARGET)) {
    const proxy = proxyFor(family);

    it(`keeps its sizes, bytes and order through SOCKS5, over IP${family}`, async () => {
      await startDante(lab.far, { port: 1080 });
      await exchange(target, ['--proxy', proxy]);
    });

    if (capture !== 'routes') continue;

    it(`keeps them when it goes direct over IP${family}, and is joined where the kernel can cut it`, async () => {
      const [major, minor] = (await lab.pc.output('uname -r')).split('.').map(Number);
      const packets = await exchange(target, ['--udp', 'rules']);
      if (major * 100 + minor >= 602) expect(packets).to.be.below(SIZES.length / 4);
      else expect(packets).to.be.at.least(SIZES.length);
    });

    it(`keeps them without offload, over IP${family}`, async () => {
      expect(await exchange(target, ['--udp', 'rules', '--no-offload'])).to.be.at.least(SIZES.length);
    });
  }
});
