import { expect } from 'chai';
import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';
import { formatHostPort } from '../../src/address.ts';
import { packageFile } from '../../src/package-files.ts';
import { countPackets, FAR, networkState, PC, startSite, TARGET, visit, waitFor, type Host } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const SCRIPT = packageFile('scripts/route-setup.sh');
const TUNNEL = [process.execPath, '--import=tsx', packageFile('test/capture/programs/bare-tunnel.ts')];
const UDP = [process.execPath, packageFile('test/capture/programs/udp.js')];

async function startReady(host: Host, command: (string | number)[]) {
  const job = host.start(command);
  await job.waitForLine('ready');
  return job;
}

const ask = (host: Host, address: string, port: number) =>
  host.output([...UDP, 'ask', address, port], { timeoutMs: 10_000 });
const site = (address: string) => `http://${formatHostPort(address, 80)}/`;

describeInLab(
  'route-setup.sh',
  (lab) => {
    const routeOf = (query: string) => lab.pc.output(`ip route get ${query}`);

    /** An environment whose `ip` runs the shell lines first. */
    async function withFaultyIp(lines: string) {
      const path = lab.pc.writeFile('bin/ip', `#!/bin/sh\n${lines}\nexec ${await lab.pc.output('command -v ip')} "$@"`);
      chmodSync(path, 0o755);
      return { env: { PATH: `${dirname(path)}:${process.env.PATH}` } };
    }

    it('captures new TCP and UDP to the internet, the LAN and placeholders, and names the program', async () => {
      const leaked = await countPackets(lab.far, 'meta l4proto { tcp, udp }');
      const tunnel = await startReady(lab.pc, TUNNEL);
      for (const address of [TARGET.v4, TARGET.v6, FAR.v4, FAR.v6, '0.1.2.3', '2001:2::5']) {
        const curl = lab.pc.start(['curl', '-qg', site(address)]);
        await tunnel.waitForLine(`tcp ${formatHostPort(address, 80)} curl`);
        await curl.stop();
        expect(await ask(lab.pc, address, 7)).to.equal('hello');
        await tunnel.waitForLine(`udp ${formatHostPort(address, 7)} udp.js`);
      }
      expect(await ask(lab.pc, `::ffff:${TARGET.v4}`, 8)).to.equal('hello');
      await tunnel.waitForLine(`udp ${TARGET.v4}:8 udp.js`);
      expect(await leaked()).to.equal(0);
      expect(tunnel.stdout).not.to.include('other');
    });

    it('leaves ICMP, multicast, broadcast, link-local and forwarded traffic alone, but not DNS', async () => {
      await lab.pc.sysctl({ 'net.ipv4.ip_forward': 1, 'net.ipv6.conf.all.forwarding': 1 });
      await startReady(lab.pc, TUNNEL);
      const udpTo = (address: string) => `${address} ipproto udp dport 9`;
      for (const query of [
        `${TARGET.v4} ipproto icmp`,
        `${TARGET.v6} ipproto ipv6-icmp`,
        ...['239.1.2.3', '255.255.255.255', '192.0.2.255', '169.254.1.1', 'ff05::2', 'fe80::1'].map(udpTo),
        `${udpTo(TARGET.v4)} from 192.0.2.77 iif eth0`,
        `${udpTo(TARGET.v6)} from 2001:db8:1::77 iif eth0`,
      ]) {
        expect(await routeOf(query), query).to.include('dev eth0');
      }
      expect(await routeOf('169.254.1.1 ipproto udp dport 53')).to.include('dev culvert0');
      expect(await routeOf(`0.1.2.3 from ${PC.v4} ipproto icmp`)).to.include('dev culvert0');
      expect(await routeOf('127.0.0.53 ipproto udp dport 53')).to.include('dev lo');
    });

    for (const mode of [0, 1, 2]) {
      it(`keeps inbound, captured and its own traffic working with rp_filter ${mode}`, async () => {
        const { pc, far } = lab;
        await pc.sysctl({ 'net.ipv4.conf.all.rp_filter': mode, 'net.ipv4.conf.default.rp_filter': mode });
        await Promise.all([
          startSite(pc),
          startReady(pc, [...UDP, 'serve', 4000]),
          startReady(far, [...UDP, 'serve', 53]),
        ]);
        const tunnel = await startReady(pc, [...TUNNEL, TARGET.v4, 53]);
        await tunnel.waitForLine(`own socket got ${PC.v4}`);
        await far.ip('neigh flush dev eth0');
        for (const version of ['v4', 'v6'] as const) {
          expect((await visit(far, site(PC[version]))).client).to.equal(FAR[version]);
          expect(await ask(far, PC[version], 4000)).to.equal(FAR[version]);
          expect(await ask(pc, FAR[version], 53)).to.equal('hello');
        }
        const dhcpClient = await startReady(pc, [...UDP, 'serve', 68]);
        await far.output([...UDP, 'send', '192.0.2.255', 68]);
        await dhcpClient.waitForLine(`from ${FAR.v4}`);
      });
    }

    it('lets connections that were open before go on', async () => {
      await startSite(lab.far);
      const clients = [TARGET.v4, TARGET.v6].map((address) => {
        const script = `exec 3<>/dev/tcp/${address}/80; echo open; read; printf 'GET / HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3`;
        return lab.pc.start(['bash', '-c', script]);
      });
      for (const client of clients) await client.waitForLine('open');
      await startReady(lab.pc, TUNNEL);
      for (const client of clients) {
        client.child.stdin.write('\n');
        await client.waitForLine('200 OK');
      }
    });

    it('can be repeated, and restores the recorded state beside rules of the same priority', async () => {
      await lab.pc.ip('rule add priority 4670 from 10.1.0.0/16 lookup 9');
      const before = await networkState(lab.pc);
      const tunnel = await startReady(lab.pc, TUNNEL);
      const running = await networkState(lab.pc);
      await lab.pc.output([SCRIPT, 'up']);
      expect(await networkState(lab.pc)).to.deep.equal(running);
      await tunnel.stop();
      expect(await networkState(lab.pc)).to.deep.equal(before);
      await lab.pc.output([SCRIPT, 'down']);
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });

    it('leaves a working network after SIGKILL, and clears the leftovers', async () => {
      await startSite(lab.far);
      const before = await networkState(lab.pc);
      await (await startReady(lab.pc, TUNNEL)).stop('SIGKILL');
      const { rules } = await networkState(lab.pc);
      expect((await visit(lab.pc, site(TARGET.v4))).client).to.equal(PC.v4);
      expect((await visit(lab.pc, site(TARGET.v6))).client).to.equal(PC.v6);
      await (await startReady(lab.pc, TUNNEL)).stop('SIGKILL');
      expect((await networkState(lab.pc)).rules).to.deep.equal(rules);
      await lab.pc.output([SCRIPT, 'down']);
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });

    it('starts with IPv6 off', async () => {
      await lab.pc.sysctl({ 'net.ipv6.conf.all.disable_ipv6': 1 });
      await startReady(lab.pc, TUNNEL);
      expect(await ask(lab.pc, TARGET.v4, 7)).to.equal('hello');
      expect(await lab.pc.output('ip -6 address')).to.equal('');
    });

    it('captures IPv6 where it is off only for new devices', async () => {
      await lab.pc.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
      await startReady(lab.pc, TUNNEL);
      expect(await ask(lab.pc, TARGET.v6, 7)).to.equal('hello');
    });

    it('does not make getaddrinfo prefer IPv6 on a host with no route for it', async () => {
      await lab.pc.output(`ip -6 route delete default; ip address delete ${PC.v6}/64 dev eth0`);
      const hosts = lab.pc.writeFile('hosts', `${TARGET.v6} both.test\n${TARGET.v4} both.test\n`);
      await lab.pc.output(['mount', '--bind', hosts, '/etc/hosts']);
      await startReady(lab.pc, TUNNEL);
      const answers = await lab.pc.output('getent ahosts both.test');
      expect(answers).to.include(TARGET.v6);
      expect(answers.split(' ')[0]).to.equal(TARGET.v4);
    });

    it('rolls back a failure halfway, and says why in one line', async () => {
      await lab.pc.ip('tuntap add mode tun name culvert0');
      const { rules, routes, addresses } = await networkState(lab.pc);
      const { status, stderr } = await lab.pc.run([SCRIPT, 'up', '--placeholders', '2001:2::/999']);
      expect(status).to.equal(1);
      expect(stderr).to.match(/^The routes could not be set up .*999.*\n$/);
      expect(await networkState(lab.pc)).to.deep.include({ rules, routes, addresses });
    });

    it('finishes cleaning up when Ctrl-C reaches the process group', async () => {
      const before = await networkState(lab.pc);
      const gate = `${lab.pc.folder}/gate`;
      const slowIp = await withFaultyIp(`while [ -e ${gate} ]; do echo >${gate}.reached; sleep 0.02; done`);
      const tunnel = lab.pc.start(['setsid', ...TUNNEL], slowIp);
      await tunnel.waitForLine('ready');
      lab.pc.writeFile('gate', '');
      tunnel.child.kill('SIGTERM');
      await waitFor(async () => (await lab.pc.run(['test', '-e', `${gate}.reached`])).status === 0);
      process.kill(-tunnel.pid, 'SIGINT');
      await tunnel.exited;
      await lab.pc.output(['rm', gate]);
      await waitFor(async () => (await networkState(lab.pc)).rules.length === before.rules.length);
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });

    it('refuses bad input, and a device that is not a tunnel, before changing anything', async () => {
      const before = await networkState(lab.pc);
      for (const [args, complaint] of [
        [['sideways'], 'Usage'],
        [['up', '--mtu'], '--mtu is not valid'],
        [['up', '--placeholders', '0.0.0.0/8\nlink delete eth0'], '--placeholders is not valid'],
        [['up'], 'There is no device culvert0'],
        [['down', '--device', 'eth0'], 'not a TUN device'],
      ] as const) {
        const { status, stderr } = await lab.pc.run([SCRIPT, ...args]);
        expect(status).not.to.equal(0);
        expect(stderr.trim()).to.include(complaint).and.not.include('\n');
      }
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });

    it('names the package when ip is missing', async () => {
      await lab.pc.output('mount --bind /dev/null "$(readlink -f "$(command -v ip)")"');
      const { status, stderr } = await lab.pc.run(TUNNEL);
      expect([status, stderr]).to.deep.equal([1, 'The `ip` command is missing. Install iproute2.\n']);
    });
  },
  { fresh: true },
);
