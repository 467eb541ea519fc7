import { expect } from 'chai';
import { countPackets, runCulvert, startDante, startDnsmasq, startTunnel, TARGET, waitFor } from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { askControl } from '../control-socket.ts';
import { configure } from '../names-helpers.ts';
import { DANTE, python, startReady } from './helpers.ts';

/** It prints each datagram, and answers its last caller for each line of its input. */
const LATE_SERVER = python(`
  import select
  s = socket(AF_INET, SOCK_DGRAM)
  s.bind(('${TARGET.v4}', 7000))
  print('ready')
  while True:
    if s in select.select([s, sys.stdin], [], [])[0]:
      data, caller = s.recvfrom(2000)
      print('got', data.decode())
    else: s.sendto(input().encode(), caller)`);

const STATEFUL_FIREWALL =
  'table inet state { chain input { type filter hook input priority 0; ct state invalid drop; }; }\n';
const MARKING_FIREWALL = `table inet marking {
  chain output { type route hook output priority -150; meta mark != 0x6376 meta mark set 0x11 ct mark set 0x22; }
}\n`;

describeInFreshLabs('a proxied connection that has long been half closed', (lab) => {
  before(function () {
    needsTools(this, 'python3');
  });

  for (const commands of [[], ['down']]) {
    it(`does not spill after ${['SIGKILL', ...commands].join(' and ')}`, async () => {
      const server = python(`
        listener = create_server(('', 7000))
        print('ready')
        connection, _ = listener.accept()
        connection.shutdown(SHUT_WR)
        input()`);
      const client = python(`
        s = create_connection(('${TARGET.v4}', 7000))
        s.recv(1)
        time.sleep(1.5)
        print('ready')
        input()
        try:
          while True: s.send(b'secret'); time.sleep(0.01)
        except OSError: print('failed')`);
      await Promise.all([startReady(lab.far, server), startDante(lab.far)]);
      const leaks = await countPackets(lab.far, `ip daddr ${TARGET.v4}`);
      const tunnel = await startTunnel(lab.pc, DANTE);
      await lab.pc.sysctl({ 'net.netfilter.nf_conntrack_tcp_timeout_close_wait': 1 });
      const job = await startReady(lab.pc, client);
      await tunnel.stop('SIGKILL');
      for (const command of commands) await runCulvert(lab.pc, [command]);
      job.child.stdin.write('\n');
      await job.waitForLine('failed');
      expect(await leaks()).to.equal(0);
    });
  }
});

describeInFreshLabs('a UDP flow whose entry in the tracker is not of its own making', (lab) => {
  let server, leaks;
  before(function () {
    needsTools(this, 'python3', 'conntrack');
  });
  beforeEach(async () => {
    [server] = await Promise.all([startReady(lab.far, LATE_SERVER), startDante(lab.far)]);
    leaks = await countPackets(lab.far, `ip daddr ${TARGET.v4} udp dport 7000`);
  });

  /** Rules can name it as `NAME.py`. It sends each line of its input from port 6000, and says how that went. */
  async function startSender(name: string, target = TARGET.v4) {
    const [, , code] = python(`
      s = socket(AF_INET, SOCK_DGRAM)
      s.bind(('', 6000))
      s.connect(('${target}', 7000))
      print('ready')
      for line in sys.stdin:
        try:
          for word in line.split(): s.send(word.encode())
        except OSError as error: print(error)
        print('tried', line.strip())`);
    const job = await startReady(lab.pc, ['python3', '-u', lab.pc.writeFile(`${name}.py`, code)]);
    const say = (text: string) => (job.child.stdin.write(`${text}\n`), job.waitForLine(`tried ${text}`));
    return { job, say, deliver: (text: string) => say(text).then(() => server.waitForLine(`got ${text}`)) };
  }

  async function letStackSpeakFirst() {
    await waitFor(async () => (await lab.pc.output('conntrack -L -p udp --orig-port-src 6000')) === '');
    server.child.stdin.write('late\n');
    await waitFor(() => lab.pc.output('conntrack -L -p udp --orig-port-dst 6000'));
  }

  const rowOf = (app: string, wanted = {}) =>
    waitFor(async () =>
      (await askControl<[]>(lab.pc, '/connections')).find((row) =>
        Object.entries({ app, ...wanted }).every(([key, value]) => row[key] === value),
      ),
    );

  describe("is judged anew after a late reply to the port's last user", () => {
    async function useAndLeavePort(action: string, target?: string) {
      await configure(lab, 'profile new Ports --use', `proxy add ${DANTE[1]} --default`, 'set handle-direct on');
      await configure(lab, `rule add Second --apps second.py --action ${action}`, 'set dns proxy');
      await configure(lab, 'rule add Named --hosts a.test --action direct');
      await startTunnel(lab.pc);
      const first = await startSender('first', target);
      await first.deliver('one');
      await first.job.stop();
      const second = await startSender('second', target);
      await letStackSpeakFirst();
      return second;
    }

    for (const target of [TARGET.v4, 'a.test']) {
      it(`and blocked, to ${target}`, async () => {
        await startDnsmasq(lab.far);
        await (await useAndLeavePort('block', target)).say('secret');
        await Promise.race([rowOf('second.py', { action: 'block' }), server.waitForLine('got secret')]);
        expect(server.stdout).not.to.include('secret');
      });
    }

    it('and sent direct', async () => {
      const second = await useAndLeavePort('direct');
      for (const text of ['two', 'three']) await second.deliver(text);
      expect(await leaks()).to.equal(2);
      const rows = await askControl<{ app }[]>(lab.pc, '/connections');
      expect(rows.filter(({ app }) => app === 'second.py')).to.have.length(1);
    });
  });

  it('does not spill after SIGKILL and down, if the stack spoke first since the tracker forgot it', async () => {
    const tunnel = await startTunnel(lab.pc, DANTE);
    const sender = await startSender('first');
    await sender.deliver('one');
    await lab.pc.output('conntrack -F');
    await letStackSpeakFirst();
    await tunnel.stop('SIGKILL');
    await runCulvert(lab.pc, ['down']);
    await sender.say('secret');
    expect(await leaks()).to.equal(0);
  });

  describe('since a firewall tracked it before the start', () => {
    async function sendAcrossStart(firewall: string) {
      await lab.pc.output('nft -f -', { input: firewall });
      const sender = await startSender('first');
      await sender.deliver('before');
      const tunnel = await startTunnel(lab.pc, DANTE);
      for (const text of ['one', 'two']) await sender.deliver(text);
      return { sender, tunnel };
    }

    it('does not spill after SIGKILL', async () => {
      const { sender, tunnel } = await sendAcrossStart(STATEFUL_FIREWALL);
      await tunnel.stop('SIGKILL');
      await sender.say('secret');
      expect(await leaks()).to.equal(1);
    });

    it('is proxied though that firewall overwrites marks', async () => {
      await sendAcrossStart(MARKING_FIREWALL);
      expect(await leaks()).to.equal(1);
    });
  });

  it("is counted from its first datagram, and without those of the port's last user", async () => {
    await configure(lab, 'profile new Shown --use', 'set handle-direct on');
    await startTunnel(lab.pc);
    for (const name of ['first', 'second']) {
      const sender = await startSender(name);
      await sender.say('1234 5678 90');
      await rowOf(`${name}.py`);
      await sender.deliver(name);
      await sender.job.stop();
      expect(await rowOf(`${name}.py`, { status: 'closed' })).to.include({ bytesSent: 10 + name.length });
    }
  });
});
