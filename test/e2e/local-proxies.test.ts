import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FAR, PC, startDnsmasq, startMicrosocks, startSite, startTunnel, TARGET } from '../lab/index.ts';
import { visit, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { UNPACKED } from '../lab/packages.js';
import { profileFlags } from './profile-file.ts';

describeCaptureInFreshLabs('a proxy on this computer', (lab) => {
  const SITE = `http://${TARGET.v4}/`;
  const socks = (id, host) => ({ id, protocol: 'socks5', host, port: 1080 });
  const through = (id) => ({ kind: 'proxy', id });
  const curl = async () => (await lab.pc.run(['curl', '-sm', 10, SITE])).status;

  beforeEach(() => Promise.all([startSite(lab.far), startDnsmasq(lab.far)]));

  for (const host of ['127.0.0.1', 'localhost', '[::1]', PC.v4]) {
    it(`at ${host} goes direct with real addresses, also after a restart`, async () => {
      let proxy = await startMicrosocks(lab.pc);
      const tunnel = await startTunnel(lab.pc, ['--proxy', `socks5://${host}:1080`]);
      for (let round = 0; round < 2; round++) {
        expect(await visit(lab.pc, 'http://site.test/')).to.include({ host: 'site.test' });
        await proxy.waitForLine('connected to site.test:80');
        await tunnel.waitForLine([`microsocks (pid ${proxy.pid})`, 'local proxy', 'direct']);
        await proxy.stop();
        expect(await curl()).to.equal(7);
        proxy = await startMicrosocks(lab.pc);
      }
    });
  }

  it('goes direct as the first hop of a chain', async () => {
    const [near, far] = await Promise.all([startMicrosocks(lab.pc), startMicrosocks(lab.far)]);
    await startTunnel(lab.pc, ['--proxy', 'socks5://127.0.0.1:1080', '--proxy', `socks5://${FAR.v4}:1080`]);
    await visit(lab.pc, SITE);
    await near.waitForLine(`connected to ${FAR.v4}:1080`);
    await far.waitForLine(`connected to ${TARGET.v4}:80`);
  });

  it('keeps a rule that sends it to another proxy, or blocks it', async () => {
    const [, far] = await Promise.all([startMicrosocks(lab.pc), startMicrosocks(lab.far), startSite(lab.far, 81)]);
    const rules = [
      { name: 'Never', apps: 'microsocks', ports: '80', action: { kind: 'block' } },
      { name: 'Onward', apps: 'microsocks', action: through(2) },
    ];
    const proxies = [socks(1, '127.0.0.1'), socks(2, FAR.v4)];
    await startTunnel(lab.pc, profileFlags(lab.pc, { proxies, rules, otherwise: through(1) }));
    expect(await curl()).to.equal(7);
    await visit(lab.pc, `http://${TARGET.v4}:81/`);
    await far.waitForLine(`connected to ${TARGET.v4}:81`);
  });

  it('covers its forked workers and their UDP and DNS, but no other script of the same interpreter', async () => {
    const far = await startMicrosocks(lab.far);
    const script = `
      const { fork } = require('child_process'), net = require('net');
      if (!process.send) net.createServer({ pauseOnConnect: true }, (socket) => fork(__filename).send('', socket)).listen(1080, '127.0.0.1');
      else process.once('message', (_, client) => require('dns').lookup('proxy.test', 4, (_, address) => {
        console.log('resolved', address);
        require('dgram').createSocket('udp4').send('hello', 9000, '${TARGET.v4}');
        client.pipe(net.connect(1080, address)).pipe(client);
      }));`;
    const proxy = await lab.pc.serve(1080, [process.execPath, lab.pc.writeFile('forking.cjs', script)]);
    const tunnel = await startTunnel(lab.pc, ['--proxy', 'socks5://127.0.0.1:1080']);
    await lab.pc.output([process.execPath, '-e', `fetch('${SITE}').then(() => process.exit())`]);
    await far.waitForLine(`connected to ${TARGET.v4}:80`);
    await proxy.waitForLine(`resolved ${FAR.v4}`);
    await tunnel.waitForLine(['forking.cjs', ':9000', 'direct']);
  });

  describe('ssh -D, with one rule for everything', () => {
    let ssh;
    const PROXY = ['--proxy', 'socks5://127.0.0.1:1080'];

    beforeEach(async () => {
      const key = join(lab.far.folder, 'key');
      await lab.far.output(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', key]);
      const settings = `HostKey ${key}\nAuthorizedKeysFile ${key}.pub\nStrictModes no\nUsePAM no\nPidFile none\n`;
      const sshd = ['/usr/sbin/sshd', join(UNPACKED, 'usr/sbin/sshd')].find(existsSync);
      const asNobody = ['unshare', '--map-user=65534', '--map-group=65534'];
      await lab.far.serve(2222, [...asNobody, sshd, '-De', '-p', 2222, '-f', lab.far.writeFile('sshd.conf', settings)]);
      const known = lab.pc.writeFile('known', `[ssh.test]:2222 ${readFileSync(`${key}.pub`, 'utf8')}`);
      const options = [`UserKnownHostsFile=${known}`, 'BatchMode=yes', 'IdentitiesOnly=yes', 'IdentityAgent=none'];
      const common = ['-i', key, '-p', 2222, ...options.flatMap((option) => ['-o', option]), 'nobody@ssh.test'];
      ssh = (...args) => ['ssh', '-N', '-F', '/dev/null', ...args, ...common];
    });

    const expectProxied = async () => expect((await visit(lab.pc, SITE)).client).to.not.equal(PC.v4);

    it('starts after the tunnel, while other programs that name its port stay refused', async () => {
      await startTunnel(lab.pc, PROXY);
      expect((await lab.pc.run(ssh('-D', 1081))).stderr).to.include('refused');
      expect((await lab.pc.run(['curl', '-sm', 10, '-D', '1080', SITE], { cwd: lab.pc.folder })).status).to.equal(7);
      await lab.pc.serve(1080, ssh('-D', 1080));
      await expectProxied();
    });

    it('starts before the tunnel, and restarts with the port only in its configuration', async () => {
      const command = ssh('-F', lab.pc.writeFile('config', 'DynamicForward 1080\n'));
      const first = await lab.pc.serve(1080, command);
      await startTunnel(lab.pc, PROXY);
      await expectProxied();
      await first.stop();
      await lab.pc.serve(1080, command);
      await expectProxied();
    });

    it('carries any other ssh', async () => {
      await lab.pc.serve(1080, ssh('-D', 1080));
      const tunnel = await startTunnel(lab.pc, PROXY);
      await lab.pc.serve(1081, ssh('-D', 1081));
      await waitFor(() => /ssh\.test:2222.*127\.0\.0\.1:1080/.test(tunnel.output), { what: () => tunnel.output });
    });
  });
});
