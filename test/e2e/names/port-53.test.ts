import { expect } from 'chai';
import { countPackets, FAR, PC, program, startMicrosocks, startSshd, startTunnel, TARGET } from '../../lab/index.ts';
import { describeCaptureInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { python, startReady } from '../capture/helpers.ts';
import { expectIntact } from '../conversation.ts';
import { countQueries, dig, digInFull, PLACEHOLDER, PROXY } from '../names-helpers.ts';
import { BLOCK, DIRECT, OFFICE, rule, startServerAt, startWith, VIA_PROXY } from './helpers.ts';

const AT_OFFICE = '203.0.113.77';

describeCaptureInFreshLabs('queries and the rules on their server', (lab) => {
  let proxy, office;
  beforeEach(async () => {
    await lab.far.ip(`address add ${OFFICE}/32 dev lo`);
    [proxy, office] = await Promise.all([
      startMicrosocks(lab.far),
      startServerAt(lab, OFFICE, 'test', AT_OFFICE),
      startServerAt(lab, FAR.v4, 'test', TARGET.v4),
    ]);
  });

  const countToOffice = () => countPackets(lab.far, `ip daddr ${OFFICE}`);
  const tryDig = (question) => lab.pc.run(`dig +short +tries=1 +time=5 ${question}`);

  for (const dnsMode of ['local', 'auto', 'proxy']) {
    it(`go through the proxy if a rule sends their server there, in ${dnsMode} mode`, async () => {
      await startWith(lab, { dnsMode, rules: [rule(OFFICE, VIA_PROXY)] });
      const direct = await countToOffice();
      for (const transport of ['+notcp', '+tcp'])
        expect(await dig(lab, `${transport} @${OFFICE} a.test`)).to.equal(AT_OFFICE);
      await proxy.waitForLine(`connected to ${OFFICE}:53`);
      expect(await direct()).to.equal(0);
    });

    it(`are refused if a rule blocks their server, in ${dnsMode} mode`, async () => {
      const tunnel = await startWith(lab, {
        dnsMode,
        rules: [rule('203.0.113.48/28', BLOCK)],
        udpMode: dnsMode === 'auto' ? 'bypass' : 'rules',
      });
      const direct = await countToOffice();
      for (const transport of ['+notcp', '+tcp'])
        expect((await tryDig(`${transport} @${OFFICE} a.test`)).stdout).not.to.match(/^[\d.]+$/m);
      await tunnel.waitForLine([`${OFFICE}:53`, 'block']);
      expect(await direct()).to.equal(0);
      expect(await dig(lab, 'a.test')).to.equal(TARGET.v4);
    });
  }

  for (const hosts of ['', '0.0.0.0/0; ::/0']) {
    it(`to the computer's own server stay local under a catch-all rule for ${hosts || 'any host'}`, async () => {
      await startWith(lab, { dnsMode: 'local', rules: [rule(hosts, VIA_PROXY)], otherwise: BLOCK });
      expect(await dig(lab, 'a.test')).to.equal(TARGET.v4);
      expect(proxy.output).not.to.include('connected');
      expect(await dig(lab, `@${OFFICE} a.test`)).to.equal(AT_OFFICE);
      await proxy.waitForLine(`connected to ${OFFICE}:53`);
    });
  }

  it("to the computer's own server obey a rule that names it, or its port", async () => {
    await startWith(lab, {
      dnsMode: 'local',
      rules: [rule('', BLOCK, { apps: 'getent', ports: '53' }), rule(FAR.v4, VIA_PROXY)],
    });
    const direct = await countPackets(lab.far, 'th dport 53');
    expect(await dig(lab, 'a.test')).to.equal(TARGET.v4);
    await proxy.waitForLine(`connected to ${FAR.v4}:53`);
    expect((await lab.pc.run('getent hosts b.test')).status).to.equal(2);
    expect(await direct()).to.equal(0);
  });

  it('for a proxied name never reach a server that a rule sends direct', async () => {
    await startWith(lab, { rules: [rule(OFFICE, DIRECT)], otherwise: VIA_PROXY });
    expect(await dig(lab, `@${OFFICE} a.test`)).to.match(PLACEHOLDER);
    const slowly = python(`
      s = create_connection(('${OFFICE}', 53)); time.sleep(1)
      s.sendall(bytes.fromhex('0018 0001 0100 0001 0000 0000 0000 0162 0474657374 00 0001 0001'))
      print(inet_ntoa(s.recv(99)[-4:]))`);
    expect(await lab.pc.output(slowly)).to.match(PLACEHOLDER);
    expect(office.output).not.to.include('query[');
  });

  it('for a direct name do not have a proxied server looked up locally', async () => {
    await startWith(lab, { rules: [rule('a.test', DIRECT)], otherwise: VIA_PROXY });
    const queries = await countQueries(lab);
    await tryDig('@ns.test a.test');
    expect(await queries()).to.equal(0);
  });

  it('that are not plain reach their own server, by its rule', async () => {
    await startWith(lab, { rules: [rule(OFFICE, DIRECT)], otherwise: VIA_PROXY });
    expect(await dig(lab, `@${OFFICE} CH TXT version.bind`)).to.include('dnsmasq');
  });

  it('that are sent to the tunnel go on to the next server when the first is dead', async () => {
    lab.pc.writeFile('resolv.conf', `nameserver 192.0.2.99\nnameserver ${FAR.v4}\n`);
    await startTunnel(lab.pc, ['--dns', 'local']);
    expect(await dig(lab, '@0.0.0.1 a.test')).to.equal(TARGET.v4);
  });

  it('have their DO bit copied, and an unknown opcode refused', async () => {
    await startTunnel(lab.pc, PROXY);
    expect(await digInFull(lab, '+dnssec a.test')).to.include('flags: do;');
    expect(await digInFull(lab, 'a.test')).to.include('flags:;');
    for (const shape of ['a.test', '+header-only', '+header-only +noedns +tcp']) {
      expect(await digInFull(lab, `+opcode=15 ${shape}`), shape).to.include('status: NOTIMP');
    }
  });
});

describeCaptureInFreshLabs('what is not DNS, on port 53', (lab) => {
  before(function () {
    needsTools(this, 'python3');
  });

  async function talk(client: string, server: string, totals: object) {
    const serving = await lab.far.serve(53, program('talk', 'listen', 53, ...server.split(' ')));
    const calling = lab.pc.start(program('talk', 'connect', TARGET.v4, 53, ...client.split(' ')));
    await expectIntact({ client: calling, server: serving, port: 53 }, totals);
  }

  it('passes as SSH, direct and through the proxy', async () => {
    await lab.far.sysctl({ 'net.ipv4.ip_unprivileged_port_start': 0 });
    const [ssh] = await Promise.all([startSshd(lab.far, 53), startMicrosocks(lab.far)]);
    await startWith(lab, { rules: [rule('203.0.113.20', VIA_PROXY)] });
    const clientAt = (host) => lab.pc.output([...ssh, host, 'echo ${SSH_CLIENT%% *}']);
    expect(await clientAt(TARGET.v4)).to.equal(PC.v4);
    expect(await clientAt('203.0.113.20')).not.to.equal(PC.v4);
  });

  for (const [what, client, server, totals] of [
    ['the client speaks first', 'send:100000 receive:9 end', 'receive:100000 send:9 end', { up: 100_000, down: 9 }],
    ['the client says one byte', 'send:1 receive:9 end', 'receive:1 send:9 end', { up: 1, down: 9 }],
    ['the client says one byte and ends', 'send:1 end', 'receive:1 end', { up: 1 }],
    ['the server speaks first', 'receive:9 send:5 end', 'send:9 receive:5 end', { up: 5, down: 9 }],
  ] as const) {
    it(`passes unchanged when ${what}`, async () => {
      await startTunnel(lab.pc);
      await talk(client, server, totals);
    });
  }

  it('passes as datagrams of any shape, while a query from the same socket is still answered here', async () => {
    const echo = `s = socket(AF_INET, SOCK_DGRAM); s.bind(('${TARGET.v4}', 53)); print('ready', flush=True)\nwhile True: s.sendto(*s.recvfrom(9999))`;
    await startReady(lab.far, python(echo));
    await startWith(lab, { rules: [rule('hidden.test', VIA_PROXY)] });
    const ask = python(`
      import random
      s = socket(AF_INET, SOCK_DGRAM); s.settimeout(5); s.connect(('${TARGET.v4}', 53)); r = random.Random(1)
      for sent in [b'', b'\\1\\0\\0\\0' + r.randbytes(144)] + [r.randbytes(r.randrange(1400)) for _ in range(300)]:
        s.send(sent); assert s.recv(9999) == sent
      s.send(bytes.fromhex('0001 0100 0001 0000 0000 0000 0668696464656e 0474657374 00 0001 0001'))
      print(inet_ntoa(s.recv(99)[-4:]))`);
    expect(await lab.pc.output(ask)).to.match(PLACEHOLDER);
  });
});
