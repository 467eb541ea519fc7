import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { expect } from 'chai';
import { countPackets, CULVERT, FAR, PC, program, startDnsmasq, startMicrosocks } from '../lab/index.ts';
import { startSite, startSquid, startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { profileFlags } from './profile-file.ts';
import { IS_ROOT, ownTunNode, shellLine, userCulvert } from './run-helpers.ts';

const PROXY = ['--proxy', `socks5://${FAR.v4}:1080`];
const curl = (url) => ['curl', '-gfsS', '--max-time', '10', url];

/** The tunnel processes on a test host. */
function tunnelsOn(host) {
  const isTunnel = (pid) => {
    try {
      const isHere = readlinkSync(`/proc/${pid}/ns/uts`) === readlinkSync(`/proc/${host.pid}/ns/uts`);
      return isHere && readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('run-tunnel.js');
    } catch {
      return false;
    }
  };
  return readdirSync('/proc').map(Number).filter(isTunnel);
}

describeInFreshLabs('the network of `culvert run`', (lab) => {
  let socks, site, leaked;
  const run = (flags, ...command) => userCulvert(lab.pc, 'run', ...flags, '--', ...command);
  const fetchPage = async (flags, url) => JSON.parse(await lab.pc.output(run(flags, ...curl(url))));

  beforeEach(async () => {
    const { far, pc } = lab;
    [socks, site] = await Promise.all([startMicrosocks(far), startSite(far), startDnsmasq(far), ownTunNode(pc)]);
    leaked = await countPackets(far, 'meta l4proto { tcp, udp } th dport != 1080');
  });

  it('sends names and addresses of both families to the proxy, several runs at once, and nothing else', async () => {
    const hosts = ['one.test', 'two.test', TARGET.v4, `[${TARGET.v6}]`];
    const pages = await Promise.all(hosts.map((host) => fetchPage(PROXY, `http://${host}/`)));
    expect(pages.map((page) => page.host)).to.deep.equal(hosts);
    await lab.pc.output(run(PROXY, ...curl('http://six.test/'), '-6'));
    for (const name of ['one', 'two', 'six']) await socks.waitForLine(`connected to ${name}.test:80`);
    expect(await leaked()).to.equal(0);
    await waitFor(() => tunnelsOn(lab.pc).length === 0);
  });

  it('logs as JSON, with remedies for the flags or the profile that it was given', async () => {
    await startSquid(lab.far, { login: { user: 'ann', password: 'right' } });
    const url = `http://ann:wrong@${FAR.v4}:3128`;
    async function errorsOf(...flags) {
      const command = ['sh', '-c', 'curl -s http://site.test/; echo $?'];
      const { stdout, stderr } = await lab.pc.run(run([...flags, '--json'], ...command));
      expect(stdout).to.equal('7\n');
      const lines = stderr
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      for (const line of lines) expect(line).to.have.keys('time', 'level', 'text').and.include({ level: 'error' });
      return lines.map(({ text }) => text).join('\n');
    }
    expect(await errorsOf('--proxy', url))
      .to.include('with --proxy or CULVERT_PROXY_PASSWORD')
      .and.not.include('"culvert');
    expect(await errorsOf('--proxy', url, '--proxy-auth', 'digest')).to.include('Change that with --proxy-auth auto.');
    await lab.pc.output(userCulvert(lab.pc, 'profile', 'new', 'Work'));
    await lab.pc.output(userCulvert(lab.pc, 'proxy', 'add', url, '--auth', 'digest', '--default', '--profile', 'Work'));
    expect(await errorsOf('--profile', 'Work')).to.match(
      /"culvert proxy edit PROXY --auth auto --profile \S+Work\.ppx"/,
    );
  });

  it('matches rules by program, and logs to standard error', async () => {
    const flags = profileFlags(lab.pc, { rules: [{ name: 'No curl', apps: 'curl', action: { kind: 'block' } }] });
    const script = `curl -s http://site.test/; echo $?; bash -c ': </dev/tcp/site.test/80'; echo $?`;
    const { stdout, stderr } = await lab.pc.run(run([...flags, '--log-level', 'normal'], 'sh', '-c', script));
    expect(stdout).to.equal('7\n0\n');
    expect(stderr).to.match(/curl.*site\.test:80.*No curl/);
  });

  it('follows changes of the profile', async () => {
    const job = lab.pc.start(run(['--log-level', 'normal'], 'sh', '-c', `read _; curl -s http://${TARGET.v4}/`));
    await job.waitForLine('tunnel is up');
    await lab.pc.output(userCulvert(lab.pc, 'rule', 'add', 'Web', '--ports', 80, '--action', 'block'));
    await job.waitForLine('now follow');
    job.child.stdin.end('\n');
    expect((await job.exited).status).to.equal(7);
  });

  it("reaches a proxy on the host's loopback, and has a loopback of its own", async () => {
    await startMicrosocks(lab.pc);
    const flags = ['--proxy', 'socks5://127.0.0.1:1080'];
    expect(await fetchPage(flags, 'http://site.test/')).to.include({ host: 'site.test' });
    const own = `${shellLine(program('site', 1080))} >/dev/null & curl -s --retry 9 --retry-connrefused localhost:1080; kill $!`;
    expect(JSON.parse(await lab.pc.output(run(flags, 'sh', '-c', own)))).to.include({ host: 'localhost:1080' });
  });

  it("does not take a server inside for the proxy on the host's loopback", async () => {
    const proxy = await startMicrosocks(lab.pc);
    const script = `net.createServer().listen(1080, '127.0.0.1', () => fetch('http://site.test/').then(() => process.exit()))`;
    await lab.pc.output(run(['--proxy', 'socks5://127.0.0.1:1080'], process.execPath, '-e', script));
    await proxy.waitForLine('connected to site.test:80');
  });

  const RESOLV_CONFS = {
    'names a loopback stub': 'echo nameserver 127.0.0.53 >/etc/resolv.conf',
    'names a stub on ::1': 'echo nameserver ::1 >/etc/resolv.conf',
    'is a link': 'echo nameserver 127.0.0.53 >/run/stub.conf && ln -s /run/stub.conf /etc/resolv.conf',
    'is a link to nothing': 'ln -s /run/gone /etc/resolv.conf',
    'is missing': 'true',
  };
  const ownEtc = (then) =>
    lab.pc.output(
      `cp -r /etc/alternatives /etc/passwd /etc/nsswitch.conf /run && mount -n -t tmpfs -o mode=755 tmpfs /etc && cp -r /run/alternatives /run/passwd /run/nsswitch.conf /etc && ${then}`,
    );

  for (const [state, setUp] of Object.entries(RESOLV_CONFS)) {
    it(`resolves names both ways when resolv.conf ${state}`, async () => {
      await startDnsmasq(lab.pc, [`--host-record=stub.test,${FAR.v4}`, '--listen-address=127.0.0.53,127.0.0.1,::1']);
      await ownEtc(setUp);
      expect(await fetchPage(PROXY, 'http://site.test/')).to.include({ host: 'site.test' });
      expect(await leaked()).to.equal(0);
      expect(await fetchPage(['--dns', 'local'], 'http://stub.test/')).to.include({ client: PC.v4, server: FAR.v4 });
    });
  }

  it('keeps lookups from the name daemons of the host', async () => {
    await ownEtc(`echo 'hosts: resolve [!UNAVAIL=return] files' >/etc/nsswitch.conf && mkdir -p /run/nscd`);
    const listen = `net.createServer((peer) => { console.log('asked'); peer.destroy(); })
      .listen({ path: '/run/nscd/socket', writableAll: true }, () => console.log('ready'))`;
    const nscd = lab.pc.start([process.execPath, '-e', listen]);
    await nscd.waitForLine('ready');
    const lookUp = ['getent', 'ahostsv4', 'secret.test'];
    const job = lab.pc.start(run(PROXY, 'sh', '-c', `echo started; read _; ${lookUp.join(' ')}`));
    await job.waitForLine('started');
    const before = nscd.stdout;
    job.child.stdin.end('\n');
    expect((await job.exited).stdout).to.include('198.1');
    expect(nscd.stdout).to.equal(before);
    await lab.pc.run(lookUp);
    await waitFor(() => nscd.stdout !== before);
  });

  it('delivers the last bytes of a command that exits at once, even to a late reader', async () => {
    const count = `net.createServer((peer) => { let total = 0;
      setTimeout(() => peer.on('data', (bytes) => (total += bytes.length)).on('end', () => console.log('got', total)), 1500);
    }).listen(81)`;
    const server = await lab.far.serve(81, [process.execPath, '-e', count]);
    await lab.pc.output(run(PROXY, 'bash', '-c', `head -c 3000000 /dev/zero >/dev/tcp/${TARGET.v4}/81`));
    expect(await server.waitForLine('got')).to.equal('got 3000000');
    await waitFor(() => tunnelsOn(lab.pc).length === 0);
  });

  it('serves a child that outlives the command, and ends after it', async () => {
    const go = `${lab.pc.folder}/go`;
    const child = `(until [ -e ${go} ]; do sleep 0.05; done; curl -s http://late.test/) >/dev/null 2>&1 &`;
    await lab.pc.output(run(PROXY, 'sh', '-c', child));
    lab.pc.writeFile('go', '');
    await site.waitForLine('late.test');
    expect(await leaked()).to.equal(0);
    await waitFor(() => tunnelsOn(lab.pc).length === 0);
  });

  it('leaves the command without a network when the tunnel is killed', async () => {
    const job = lab.pc.start(run(PROXY, 'sh', '-c', `echo started; read _; curl -m 5 http://${TARGET.v4}/`));
    await job.waitForLine('started');
    process.kill(tunnelsOn(lab.pc)[0], 'SIGKILL');
    await waitFor(() => !readFileSync(`/proc/${job.pid}/net/dev`, 'utf8').includes('culvert0'));
    job.child.stdin.end('\n');
    expect((await job.exited).status).to.equal(7);
    expect(await leaked()).to.equal(0);
  });

  it('works as root, and inside the rules of `culvert up`', async () => {
    await startTunnel(lab.pc, PROXY);
    for (const flags of [[], PROXY]) {
      await fetchPage(flags, 'http://user.test/');
      await lab.pc.output([...CULVERT, 'run', ...flags, '--', ...curl('http://root.test/')], {
        env: { CULVERT_HOME: `${lab.pc.folder}/root` },
      });
    }
    await socks.waitForLine('connected to root.test:80');
    expect(await leaked()).to.equal(0);
  });

  it('says how to allow user namespaces', async () => {
    const limited = `echo 0 >/proc/sys/user/max_user_namespaces && exec ${shellLine([...CULVERT, 'run', '--', 'true'])}`;
    const { status, stderr } = await lab.pc.run(['unshare', '--map-root-user', 'sh', '-ec', limited]);
    expect(status).to.equal(1);
    expect(stderr).to.match(/^culvert: .*sysctl -w user.max_user_namespaces=.*\n$/);
  });

  it('says how to make the device usable', async () => {
    await (IS_ROOT ? ownTunNode(lab.pc, 600) : lab.pc.output('mount -n -t tmpfs tmpfs /dev/net'));
    const { status, stderr } = await lab.pc.run(run([], 'true'));
    expect(status).to.equal(1);
    expect(stderr).to.match(IS_ROOT ? /^culvert: .*chmod 666 \/dev\/net\/tun.*\n$/ : /^culvert: .*modprobe tun.*\n$/);
  });
});
