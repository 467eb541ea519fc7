import { expect } from 'chai';
import {
  countPackets,
  FAR,
  networkState,
  PC,
  program,
  runCulvert,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { countLeaks, expectProxied, fails, replaceNft, send, site, startServers } from './host-changes-helpers.ts';
import { PROXY } from './names-helpers.ts';

const SWITCHED = [...PROXY, '--kill-switch'];

describeCaptureInFreshLabs('the kill switch', function (lab, capture) {
  this.timeout(120_000);
  beforeEach(() => startServers(lab));

  /** Tries every way out that passes by the routing rules. */
  async function tryDetours() {
    const curl = (...args) => ['curl', '-qgs', '--max-time', 2, ...args];
    const dig = (...args) => ['dig', '+tries=1', '+time=1', ...args, 'site.test'];
    const attempts = [
      ...['v4', 'v6'].flatMap((version) => [
        curl('--interface', PC[version], site(TARGET[version])),
        curl('--interface', 'if!eth0', site(TARGET[version])),
        dig('-b', PC[version], `@${FAR[version]}`),
        ['ping', '-c1', '-W1', TARGET[version]],
      ]),
      dig('-p', 5353, '@224.0.0.251'),
      dig('-p', 5353, '@ff02::fb%eth0'),
    ];
    await Promise.all(attempts.map((command) => lab.pc.run(command)));
  }

  it('blocks bound sockets, ICMP and multicast DNS, which leave without it', async () => {
    const leaks = await countLeaks(lab);
    const tunnel = await startTunnel(lab.pc, SWITCHED);
    await tryDetours();
    await expectProxied(lab);
    expect(await leaks()).to.equal(0);
    await tunnel.stop();
    await startTunnel(lab.pc, PROXY);
    await tryDetours();
    // Under capture by connection, bound sockets never leave.
    expect(await leaks()).to.be.at.least(capture === 'routes' ? 10 : 3);
  });

  it('lets nothing out after SIGKILL, until down restores the recorded state', async () => {
    const [before, leaks] = await Promise.all([networkState(lab.pc), countLeaks(lab)]);
    await (await startTunnel(lab.pc, SWITCHED)).stop('SIGKILL');
    for (const host of [TARGET.v4, TARGET.v6, `::ffff:${TARGET.v4}`, 'site.test']) {
      expect(await fails(lab.pc, site(host)), host).to.equal(true);
    }
    await tryDetours();
    expect(await leaks()).to.equal(0);
    const nobody = process.getuid!() === 0 ? ['setpriv', '--reuid=65534'] : ['setpriv', '--bounding-set=-net_admin'];
    expect(await lab.pc.output([...nobody, 'bash', 'scripts/route-setup.sh', 'status'])).to.include('kill switch');
    expect((await runCulvert(lab.pc, ['down'])).stdout).to.include('kill switch');
    expect(await networkState(lab.pc)).to.deep.equal(before);
    expect((await visit(lab.pc, site(TARGET.v4))).client).to.equal(PC.v4);
  });

  it('has no gap across restarts, with the flag or without, and ends with a clean stop', async () => {
    const [before, leaks] = await Promise.all([networkState(lab.pc), countLeaks(lab)]);
    let tunnel = await startTunnel(lab.pc, SWITCHED);
    const pinger = lab.pc.start(['ping', '-q', '-i', 0.005, '-c', 10_000, TARGET.v4]);
    for (const flags of [SWITCHED, PROXY]) {
      await tunnel.stop('SIGKILL');
      tunnel = await startTunnel(lab.pc, flags);
      await expectProxied(lab);
    }
    await tunnel.waitForLine('kill switch of an earlier tunnel');
    expect(await leaks()).to.equal(0);
    await tunnel.stop('SIGINT');
    await waitFor(leaks);
    await pinger.stop();
    expect(await networkState(lab.pc)).to.deep.equal(before);
  });

  it('stays on when the tunnel fails', async () => {
    const tunnel = await startTunnel(lab.pc, SWITCHED);
    await lab.pc.ip('link delete culvert0');
    expect((await tunnel.exited).status).not.to.equal(0);
    expect(await fails(lab.pc, site(TARGET.v4))).to.equal(true);
  });

  it('keeps inbound connections, loopback, DHCP and neighbour discovery working, even after SIGKILL', async () => {
    await startSite(lab.pc);
    const echoes = Object.values(PC).map((address) => lab.pc.start(program('udp', 'echo', address, 4000)));
    await Promise.all(echoes.map((echo) => echo.waitForLine('listening')));
    await (await startTunnel(lab.pc, SWITCHED)).stop('SIGKILL');
    for (const host of [lab.pc, lab.far]) await host.ip('neigh flush dev eth0');
    for (const version of ['v4', 'v6']) {
      expect((await visit(lab.far, site(PC[version]))).client).to.equal(FAR[version]);
      expect(await lab.far.output(program('udp', 'ask', PC[version], 4000, 3000))).to.equal('echoed');
      await lab.far.output(['ping', '-c1', '-W5', PC[version]]);
    }
    for (const address of ['127.0.0.1', '::1', PC.v4]) await visit(lab.pc, site(address));
    const dhcp = await countPackets(lab.far, 'udp dport { 67, 547 }');
    await send(lab.pc, 68, '255.255.255.255', 67);
    await send(lab.pc, 546, 'ff02::1:2%eth0', 547);
    await waitFor(async () => (await dhcp()) === 2);
  });

  /** A connection from before the start. Each end sends what is written to its job's input, and prints what comes. */
  async function openSession(server, client, address, port) {
    const pipe = '(s) => { process.stdin.pipe(s).on("error", (e) => console.log(e.code)).pipe(process.stdout); }';
    const node = (code) => [process.execPath, '-e', `const pipe = ${pipe}; ${code}`];
    const serving = await server.serve(port, node(`net.createServer(pipe).listen(${port})`));
    const calling = client.start(node(`pipe(net.connect(${port}, "${address}"))`));
    calling.child.stdin.write('open\n');
    await serving.waitForLine('open');
    return { serving, calling };
  }

  it('spares an inbound session from before the start, though this computer speaks first', async () => {
    const sessions = [await openSession(lab.pc, lab.far, PC.v4, 22), await openSession(lab.pc, lab.far, PC.v6, 23)];
    await startTunnel(lab.pc, SWITCHED);
    for (const { serving, calling } of sessions) {
      serving.child.stdin.write('prompt\n');
      await calling.waitForLine('prompt');
      calling.child.stdin.write('command\n');
      await serving.waitForLine('command');
    }
  });

  it('cuts an outbound connection from before the start, though the server speaks first', async () => {
    const { serving, calling } = await openSession(lab.far, lab.pc, TARGET.v4, 5000);
    await startTunnel(lab.pc, SWITCHED);
    const leaks = await countLeaks(lab);
    serving.child.stdin.write('news\n');
    await calling.waitForLine('news');
    calling.child.stdin.write('secret\n');
    await waitFor(() => !calling.running);
    expect(serving.stdout).not.to.include('secret');
    expect(await leaks()).to.equal(0);
  });

  for (const command of ['flush ruleset', 'flush chain inet culvert output']) {
    it(`is put back after nft ${command}`, async () => {
      const tunnel = await startTunnel(lab.pc, SWITCHED);
      const { firewall } = await networkState(lab.pc);
      await lab.pc.output(`nft ${command}`);
      await tunnel.waitForLine(['Restored', 'kill switch']);
      expect((await networkState(lab.pc)).firewall).to.deep.equal(firewall);
    });
  }

  it('names nftables when it is missing, and changes nothing', async () => {
    const state = 'ip rule; ip -6 rule; ip -o link';
    const before = await lab.pc.output(state);
    await replaceNft(lab.pc);
    const { status, stderr } = await runCulvert(lab.pc, ['up', ...SWITCHED]);
    expect(status).not.to.equal(0);
    expect(stderr.trim()).to.include('Install nftables').and.not.include('\n');
    expect(await lab.pc.output(state)).to.equal(before);
    lab.pc.capture = undefined;
    await startTunnel(lab.pc, PROXY);
    await expectProxied(lab);
  });
});
