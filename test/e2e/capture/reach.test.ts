import { expect } from 'chai';
import {
  countPackets,
  FAR,
  networkState,
  PC,
  startDante,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { askControl } from '../control-socket.ts';
import { BRIDGE, CONTAINER, createContainer, fails, site } from '../host-changes-helpers.ts';
import { configure, PROXY_URL } from '../names-helpers.ts';
import { askUdp, DANTE, openLine, python, startReady, startTcpEcho, startUdpEcho } from './helpers.ts';

describeInFreshLabs('proxy-loopback', (lab) => {
  let here, there;
  beforeEach(async () => {
    [here, there] = await Promise.all([startSite(lab.pc, 8000), startSite(lab.far, 8000), startSite(lab.pc, 8001)]);
    await startMicrosocks(lab.far);
    await configure(lab, 'profile new Loop --use', `proxy add ${PROXY_URL}`, 'rule remove Localhost');
    await configure(lab, 'rule add Remote --ports 8000 --action proxy:100', 'rule add No --ports 8002 --action block');
  });

  let visits = 0;
  async function whoAnswers(address: string) {
    const path = `/${++visits}/`;
    await visit(lab.pc, site(address, 8000).replace(/\/$/, path));
    return waitFor(() => (here.stdout.includes(path) && 'here') || (there.stdout.includes(path) && 'there'));
  }

  it('is off unless it is set, and follows the profile while the tunnel runs', async () => {
    const before = await networkState(lab.pc);
    const tunnel = await startTunnel(lab.pc);
    expect(await whoAnswers('127.0.0.1')).to.equal('here');
    await configure(lab, 'set proxy-loopback on');
    await waitFor(async () => (await whoAnswers('127.0.0.1')) === 'there');
    for (const address of ['127.0.0.9', '::1']) expect(await whoAnswers(address), address).to.equal('there');
    await configure(lab, 'set proxy-loopback off');
    await waitFor(async () => (await whoAnswers('127.0.0.1')) === 'here');
    await tunnel.stop();
    expect(await networkState(lab.pc)).to.deep.equal(before);
  });

  it('names the real target and the program, leaves other ports alone, and blocks', async () => {
    await configure(lab, 'set proxy-loopback on');
    const [tunnel] = await Promise.all([startTunnel(lab.pc, ['--kill-switch']), startSite(lab.pc, 8002)]);
    expect(await whoAnswers('127.0.0.9')).to.equal('there');
    await tunnel.waitForLine(['curl', '127.0.0.9:8000']);
    expect((await visit(lab.pc, site('127.0.0.1', 8001))).client).to.equal('127.0.0.1');
    expect(await fails(lab.pc, site('127.0.0.1', 8002))).to.equal(true);
  });

  it('reaches a proxy that is itself on loopback', async () => {
    const local = await startMicrosocks(lab.pc);
    await configure(lab, 'set proxy-loopback on', 'proxy add socks5://127.0.0.1:1080 --default');
    await startTunnel(lab.pc);
    await visit(lab.pc, site('127.0.0.1', 8001));
    await local.waitForLine('connected to 127.0.0.1:8001');
  });

  it('is said to have no effect under capture by routes', async () => {
    await configure(lab, 'set proxy-loopback on');
    await (await startTunnel(lab.pc, ['--capture', 'routes'])).waitForLine('no effect of proxy-loopback');
  });
});

describeInFreshLabs('proxy-loopback, over UDP', (lab) => {
  let here;
  beforeEach(async () => {
    const printer = python(`
      s = socket(AF_INET6, SOCK_DGRAM)
      s.bind(('::', 7000))
      print('ready')
      while True: print('got', s.recv(100).decode())`);
    here = await startReady(lab.pc, printer);
    await configure(lab, 'profile new Loop --use', 'rule remove Localhost');
  });

  const sendAndClose = (address: string, count = 1) =>
    lab.pc.output(
      python(`
        s = socket(AF_INET${address.includes(':') ? 6 : ''}, SOCK_DGRAM)
        for _ in range(${count}): s.sendto(b'x', ('${address}', 7000))`),
    );

  for (const address of ['127.0.0.9', '::1']) {
    it(`knows the target ${address} of datagrams whose socket is closed at once`, async () => {
      await configure(lab, 'set proxy-loopback on', 'set handle-direct on');
      await configure(lab, `rule add No --hosts ${address} --action block`);
      const leaks = await countPackets(lab.far, 'udp dport 7000');
      const tunnel = await startTunnel(lab.pc);
      tunnel.child.kill('SIGSTOP');
      await sendAndClose(address, 3);
      tunnel.child.kill('SIGCONT');
      expect(await tunnel.waitForLine(':7000')).to.include(address);
      await tunnel.stop();
      expect(tunnel.stdout).not.to.match(/192\.0\.0\.16|7665::2/);
      expect(await leaks()).to.equal(0);
    });

    it(`captures a socket that was already sending to ${address}`, async () => {
      await configure(lab, 'rule add No --ports 7000 --action block');
      const tunnel = await startTunnel(lab.pc);
      const sender = python(`
        s = socket(AF_INET${address.includes(':') ? 6 : ''}, SOCK_DGRAM)
        print('ready')
        for line in sys.stdin:
          for _ in range(20): s.sendto(line.strip().encode(), ('${address}', 7000)); time.sleep(0.005)
          print('sent', line.strip())`);
      const job = await startReady(lab.pc, sender);
      const say = (text: string) => (job.child.stdin.write(`${text}\n`), job.waitForLine(`sent ${text}`));
      await say('before');
      await here.waitForLine('got before');
      await configure(lab, 'set proxy-loopback on');
      await waitFor(async () => (await sendAndClose(address), tunnel.stdout.includes(':7000')));
      await say('secret');
      expect(here.stdout).not.to.include('secret');
      await tunnel.waitForLine(['python', ':7000']);
    });
  }

  it("blocks what is sent to loopback's stand-in", async () => {
    const leaks = await countPackets(lab.far, 'udp dport 7000');
    await configure(lab, 'set proxy-loopback on', 'set handle-direct on');
    const tunnel = await startTunnel(lab.pc);
    await sendAndClose('192.0.0.16');
    expect(await tunnel.waitForLine(':7000')).to.include('block');
    expect(await leaks()).to.equal(0);
  });
});

describeInFreshLabs('proxy-forwarded', (lab) => {
  let container, leaks;
  beforeEach(async () => {
    container = await createContainer(lab);
    await lab.pc.sysctl({ 'net.ipv4.conf.all.rp_filter': 1 });
    await Promise.all([startDante(lab.far), startSite(lab.far), startSite(lab.far, 81), startSite(lab.far, 82)]);
    await configure(lab, 'profile new Guests --use', `proxy add ${DANTE[1]} --default`, 'set proxy-forwarded on');
    await configure(lab, 'rule add Direct --ports 81 --action direct', 'rule add No --ports 82 --action block');
    leaks = await countPackets(lab.far, `ip daddr ${TARGET.v4} th dport != 81`);
  });
  afterEach(() => container.close());

  for (const flags of [[], ['--kill-switch']]) {
    it(`sends a container's TCP and UDP by the rules${flags.map((flag) => `, with ${flag}`)}`, async () => {
      const [echo] = await Promise.all([startUdpEcho(lab.far), startTunnel(lab.pc, flags)]);
      expect((await visit(container, site(TARGET.v4))).client).to.equal(FAR.v4);
      expect((await visit(container, site(TARGET.v4, 81))).client).to.equal(PC.v4);
      expect(await fails(container, site(TARGET.v4, 82))).to.equal(true);
      expect(await askUdp(container)).to.equal('echoed');
      expect(await echo.waitForLine('bytes from')).to.include(FAR.v4);
      expect(await leaks()).to.equal(0);
    });
  }

  it('leaves a container to the kill switch again when it is turned off', async () => {
    await startTunnel(lab.pc, ['--kill-switch']);
    expect((await visit(container, site(TARGET.v4))).client).to.equal(FAR.v4);
    await configure(lab, 'set proxy-forwarded off');
    await waitFor(() => fails(container, site(TARGET.v4)));
    expect(await leaks()).to.equal(0);
    await configure(lab, 'set proxy-forwarded on');
    await waitFor(async () => !(await fails(container, site(TARGET.v4))));
    expect(await leaks()).to.equal(0);
  });

  it('leaves published ports, and what is for this computer, alone', async () => {
    await Promise.all([startSite(container), startSite(lab.pc), startTunnel(lab.pc)]);
    expect(await visit(lab.far, site(PC.v4, 8080))).to.include({ client: FAR.v4, server: CONTAINER });
    expect((await visit(container, site(BRIDGE))).client).to.equal(CONTAINER);
    await lab.far.ip(`route add ${CONTAINER} via ${PC.v4}`);
    expect((await visit(lab.far, site(CONTAINER))).client, 'routed in').to.equal(FAR.v4);
  });

  it('shows a direct flow, and closes it on request', async () => {
    await configure(lab, 'set handle-direct on', 'rule edit Direct --ports 7000');
    await Promise.all([startTcpEcho(lab.far), startTunnel(lab.pc)]);
    const line = await openLine(container);
    await line.echo('12345');
    const [row] = await askControl<{ id }[]>(lab.pc, '/connections');
    expect(row).to.include({ app: null, status: 'open', bytesSent: 6, bytesReceived: 6 });
    await askControl(lab.pc, '/connections/close', { id: row.id });
    line.say('more');
    await line.job.waitForLine('ECONNRESET');
  });

  it("gives a container's burst of direct UDP one source port", async () => {
    await Promise.all([startTunnel(lab.pc), startUdpEcho(lab.far, TARGET.v4, 81)]);
    const burst = python(`
      for _ in range(10):
        s = socket(AF_INET, SOCK_DGRAM)
        s.settimeout(3)
        for number in range(50): s.sendto(b'%d' % number, ('${TARGET.v4}', 81))
        print([int(s.recv(9)) for _ in range(50)] == list(range(50)))`);
    const otherPorts = await countPackets(lab.far, 'udp dport 81 udp sport != 20000-20009');
    await container.sysctl({ 'net.ipv4.ip_local_port_range': '20000 20009' });
    expect(await container.output(burst)).not.to.include('False');
    expect(await otherPorts()).to.equal(0);
  });

  it('spills nothing after SIGKILL', async () => {
    const [tunnel] = await Promise.all([startTunnel(lab.pc), startTcpEcho(lab.far)]);
    const line = await openLine(container);
    await line.echo('first');
    await tunnel.stop('SIGKILL');
    line.say('secret');
    await line.job.waitForLine('ECONNRESET');
    expect(await leaks()).to.equal(0);
  });
});
