import { expect } from 'chai';
import { join } from 'node:path';
import {
  countPackets,
  FAR,
  PC,
  runCulvert,
  startDante,
  startDnsmasq,
  startSite,
  startTunnel,
  TARGET,
  visit,
  waitFor,
} from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { fails, site } from '../host-changes-helpers.ts';
import { configure, countQueries, PLACEHOLDER } from '../names-helpers.ts';
import { DANTE, expectViaDante, openLine, python, startReady, startTcpEcho, startUdpEcho } from './helpers.ts';

describeInFreshLabs('a flow that the rules send to a proxy', (lab) => {
  let leaks, echoes;
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(async () => {
    await Promise.all([startDante(lab.far), startSite(lab.far), startTcpEcho(lab.far)]);
    echoes = { v4: await startUdpEcho(lab.far, TARGET.v4), v6: await startUdpEcho(lab.far, TARGET.v6) };
    const matches = [`ip daddr ${TARGET.v4}`, `ip6 daddr ${TARGET.v6}`];
    const counters = await Promise.all(matches.map((match) => countPackets(lab.far, match)));
    leaks = async () => (await counters[0]()) + (await counters[1]());
  });

  /** Sends a datagram from the port for each line of its input, and prints the echo. */
  const sender = (port: number) =>
    python(`
      s = socket(AF_INET, SOCK_DGRAM)
      s.bind(('', ${port}))
      print('ready')
      for line in sys.stdin:
        s.sendto(line.strip().encode(), ('${TARGET.v4}', 7000))
        print('echo', s.recv(100).decode())`);

  async function exchange(job, text: string) {
    job.child.stdin.write(`${text}\n`);
    await job.waitForLine(`echo ${text}`);
  }

  it("is proxied from a UDP port that was bound before the start, and so is that port's next program", async () => {
    const first = await startReady(lab.pc, sender(6881));
    await exchange(first, 'before');
    expect(await leaks()).to.equal(1);
    await startTunnel(lab.pc, DANTE);
    await exchange(first, 'first');
    await first.stop();
    await exchange(await startReady(lab.pc, sender(6881)), 'second');
    expect(await leaks()).to.equal(1);
  });

  for (const port of [68, 123, 137, 1900, 5353]) {
    it(`is proxied from UDP port ${port}`, async () => {
      await startTunnel(lab.pc, DANTE);
      await exchange(await startReady(lab.pc, sender(port)), 'hello');
      expect(await leaks()).to.equal(0);
    });
  }

  describe('after a program that went direct from the same port', () => {
    let direct;
    beforeEach(async () => {
      direct = join(lab.pc.folder, 'trusted');
      await lab.pc.output(['cp', '-L', await lab.pc.output(python('print(sys.executable)')), direct]);
      await configure(lab, 'profile new Ports --use', `proxy add ${DANTE[1]} --default`);
      await configure(lab, 'rule add Trusted --apps trusted --action direct');
      await startTunnel(lab.pc);
    });
    const asTrusted = async ([, ...args]: string[]) => {
      const home = await lab.pc.output(python('print(sys.base_prefix)'));
      return ['env', `PYTHONHOME=${home}`, `LD_LIBRARY_PATH=${home}/lib`, direct, ...args];
    };

    it('is judged anew over UDP, each way round', async () => {
      for (let round = 1; round <= 3; round++) {
        for (const command of [await asTrusted(sender(6000)), sender(6000)]) {
          const job = await startReady(lab.pc, command);
          for (const text of ['one', 'two']) await exchange(job, text);
          await job.stop();
          expect(await leaks()).to.equal(2 * round);
        }
      }
    });

    it('is judged anew over TCP', async () => {
      const client = python(`
        s = socket()
        s.setsockopt(SOL_SOCKET, SO_REUSEADDR, 1)
        s.bind(('', 6000))
        s.connect(('${TARGET.v4}', 80))
        s.sendall(b'GET / HTTP/1.0\\r\\n\\r\\n')
        print(s.makefile().read())`);
      for (let round = 0; round < 2; round++) {
        expect(await lab.pc.output(await asTrusted(client))).to.include(`"client":"${PC.v4}"`);
        expect(await lab.pc.output(client)).to.include(`"client":"${FAR.v4}"`);
      }
    });
  });

  for (const version of ['v4', 'v6'] as const) {
    it(`is proxied from a socket that binds the real IP${version} address`, async () => {
      await startTunnel(lab.pc, DANTE);
      expect((await visit(lab.pc, site(TARGET[version]), '--interface', PC[version])).client).to.equal(FAR[version]);
      const echo = await lab.pc.output(
        python(`
          s = socket(AF_INET${version === 'v6' ? 6 : ''}, SOCK_DGRAM)
          s.bind(('${PC[version]}', 0))
          s.sendto(b'hello', ('${TARGET[version]}', 7000))
          print(s.recv(100).decode())`),
      );
      expect(echo).to.equal('hello');
      expect(await echoes[version].waitForLine('bytes from')).to.include(FAR[version]);
      expect(await leaks()).to.equal(0);
    });
  }

  it('is refused, with the reason, from a socket that is bound to an interface', async () => {
    const tunnel = await startTunnel(lab.pc, DANTE);
    for (const address of Object.values(TARGET)) {
      const { status } = await lab.pc.run(['curl', '-qgs', '--max-time', 5, '--interface', 'if!eth0', site(address)]);
      expect(status, "curl's code for a refusal").to.equal(7);
      await lab.pc.output(
        python(`
          s = socket(AF_INET${address.includes(':') ? 6 : ''}, SOCK_DGRAM)
          s.setsockopt(SOL_SOCKET, SO_BINDTODEVICE, b'eth0')
          for _ in range(20): s.sendto(b'x', ('${address}', 7000)); time.sleep(0.01)`),
      );
    }
    await tunnel.waitForLine(['(UDP)', 'bound its socket to a network interface']);
    await tunnel.waitForLine(['curl', 'bound its socket to a network interface']);
    expect(await leaks()).to.equal(0);
  });

  it('is proxied from a socket that only prefers an interface, or has a mark of its own', async () => {
    await startTunnel(lab.pc, DANTE);
    const script = python(`
      for option in (IPPROTO_IP, 50, if_nametoindex('eth0').to_bytes(4, 'big')), (SOL_SOCKET, SO_MARK, 0x1234):
        s = socket(AF_INET, SOCK_DGRAM)
        s.setsockopt(*option)
        s.sendto(b'hello', ('${TARGET.v4}', 7000))
        print(s.recv(100).decode())`);
    expect(await lab.pc.output(script, { timeoutMs: 10_000 })).to.equal('hello\nhello');
    expect(await leaks()).to.equal(0);
  });

  describe('whose name is asked of a link-local server', () => {
    let server;
    beforeEach(async () => {
      await lab.far.ip('address add fe80::53/64 dev eth0 nodad');
      await startDnsmasq(lab.far);
      server = '@fe80::53%eth0';
    });
    const dig = (...args) => lab.pc.output(['dig', '+short', '+tries=1', '+time=3', server, ...args]);

    it('gets a placeholder, and the query stays here', async () => {
      await startTunnel(lab.pc, [...DANTE, '--dns', 'proxy']);
      const queries = await countQueries(lab);
      expect(await dig('a.test')).to.match(PLACEHOLDER);
      const twiceFromOnePort = python(`
        s = socket(AF_INET, SOCK_DGRAM)
        s.setsockopt(SOL_SOCKET, SO_BINDTODEVICE, b'eth0')
        s.connect(('${FAR.v4}', 53))
        for _ in range(2):
          s.send(bytes.fromhex('123401000001000000000000016104746573740000010001'))
          print(inet_ntoa(s.recv(512)[-4:]))`);
      for (const address of (await lab.pc.output(twiceFromOnePort)).split('\n')) expect(address).to.match(PLACEHOLDER);
      expect((await lab.pc.run(['dig', '+tcp', '+tries=1', server, 'a.test'])).status).not.to.equal(0);
      expect(await queries()).to.equal(0);
    });

    it('is known by that name when names are resolved locally', async () => {
      await configure(lab, 'profile new Local --use', `proxy add ${DANTE[1]}`, 'set dns local');
      await configure(lab, 'rule add Named --hosts a.test --action proxy:100');
      await startTunnel(lab.pc);
      expect(await dig('a.test')).to.equal(TARGET.v4);
      await (await openLine(lab.pc)).echo('hello');
      expect(await leaks()).to.equal(0);
    });
  });

  describe('never spills onto the wire', () => {
    let tunnel, lines;
    beforeEach(async () => {
      tunnel = await startTunnel(lab.pc, DANTE);
      lines = [await openLine(lab.pc, TARGET.v4), await openLine(lab.pc, TARGET.v6)];
      for (const line of lines) await line.echo('first');
    });

    async function expectLinesToFail() {
      for (const line of lines) {
        line.say('secret');
        await line.job.waitForLine(/ECONNRESET|ECONNABORTED|EPIPE/);
      }
      expect(await leaks()).to.equal(0);
    }

    it('after SIGKILL', async () => {
      const udp = await startReady(lab.pc, sender(6000));
      await exchange(udp, 'first');
      await tunnel.stop('SIGKILL');
      udp.child.stdin.write('secret\n');
      await udp.waitForLine('PermissionError');
      await expectLinesToFail();
      expect((await visit(lab.pc, site(TARGET.v4))).client, 'a new connection').to.equal(PC.v4);
    });

    it('after SIGKILL and down', async () => {
      await tunnel.stop('SIGKILL');
      await runCulvert(lab.pc, ['down']);
      await expectLinesToFail();
    });

    it('after SIGKILL and a new start', async () => {
      await tunnel.stop('SIGKILL');
      await startTunnel(lab.pc);
      await expectLinesToFail();
    });

    it('after a clean stop', async () => {
      await tunnel.stop();
      await expectLinesToFail();
    });

    it('while the routing rules are gone', async () => {
      tunnel.child.kill('SIGSTOP');
      await lab.pc.output('ip rule flush protocol 118; ip -6 rule flush protocol 118');
      for (const line of lines) line.say('meanwhile');
      const late = lab.pc.run(['curl', '-qs', '--max-time', 20, site(TARGET.v4)]);
      tunnel.child.kill('SIGCONT');
      for (const line of lines) await line.job.waitForLine('meanwhile');
      expect((await late).stdout).to.include(`"client":"${FAR.v4}"`);
      expect(await leaks()).to.equal(0);
    });

    it("across a firewall's reloads", async () => {
      const reloads = lab.pc.start('for round in $(seq 100); do nft flush ruleset; sleep 0.01; done');
      for (let round = 0; reloads.running; round++) {
        await expectViaDante(lab);
        for (const line of lines) await line.echo(`round ${round}`);
      }
      expect((await reloads.exited).status).to.equal(0);
      expect(await leaks()).to.equal(0);
      await waitFor(async () => (await lab.pc.output('nft list tables')).includes('culvert-guard'));
    });

    it("when the tracker's table is flushed", async function () {
      needsTools(this, 'conntrack');
      const udp = await startReady(lab.pc, sender(6000));
      await exchange(udp, 'first');
      await lab.pc.output('conntrack -F');
      for (const line of lines) await line.echo('second');
      await exchange(udp, 'second');
      expect(await leaks()).to.equal(0);
    });

    it('when the tunnel stands still', async () => {
      tunnel.child.kill('SIGSTOP');
      expect((await lab.pc.run(['curl', '-qs', '--max-time', 1, site(TARGET.v4)])).status).not.to.equal(0);
      tunnel.child.kill('SIGCONT');
      expect(await fails(lab.pc, site(TARGET.v4))).to.equal(false);
      expect(await leaks()).to.equal(0);
    });
  });

  it('is reached with no default route', async () => {
    await lab.pc.ip('route delete default', 'route delete ::/0');
    await startTunnel(lab.pc, DANTE);
    await expectViaDante(lab);
    await exchange(await startReady(lab.pc, sender(6000)), 'hello');
  });
});
