import { expect } from 'chai';
import { countPackets, FAR, startMicrosocks, startSshd, TARGET } from '../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../lab/mocha.ts';
import { IS_ROOT, ownTunNode, USER, userCulvert } from './run-helpers.ts';

const PROXY = ['--proxy', `socks5://${FAR.v4}:1080`];

describeInFreshLabs('programs that need more of `culvert run`', (lab) => {
  const run = (...command) => userCulvert(lab.pc, 'run', ...PROXY, '--', ...command);
  beforeEach(() => ownTunNode(lab.pc));

  /** As on Fedora: a file of root's that includes a link to another. */
  async function installSshSettings(settings: string) {
    const passwd = lab.pc.writeFile('passwd', `user:x:${USER}:${USER}::/run/home:/bin/sh\n`);
    await lab.pc.output(`set -e; mount -n --bind ${passwd} /etc/passwd; mount -n -t tmpfs -o mode=755 tmpfs /etc/ssh
      mkdir -p /etc/ssh/ssh_config.d /run/policies /run/home/.ssh
      echo 'Include /etc/ssh/ssh_config.d/*.conf' >/etc/ssh/ssh_config
      echo 'Include "/run/policies/ssh.*"' >/etc/ssh/ssh_config.d/50-vendor.conf
      echo '${settings}' >/run/default.txt; ln -s ../default.txt /run/policies/ssh.config`);
  }

  it("runs ssh, and git over it, with root's files in ssh_config.d", async function () {
    needsTools(this, 'git');
    const [ssh, proxy] = await Promise.all([startSshd(lab.far), startMicrosocks(lab.far)]);
    await installSshSettings(`Host work\nHostName ${TARGET.v4}`);
    const key = ssh[ssh.indexOf('-i') + 1];
    await lab.pc.output(`install -m 600 -o ${USER} ${key} /run/home/key`);
    const login = ssh.join(' ').replace('-F /dev/null', '').replace(key, '/run/home/key');
    expect(await lab.pc.output(run('sh', '-c', `${login} work echo in`))).to.equal('in');
    await proxy.waitForLine(`connected to ${TARGET.v4}:2222`);

    const repository = `${lab.far.folder}/repository`;
    await lab.far.output(
      `git init -q ${repository} && cd ${repository} && git -c user.name=A -c user.email=a@b.test commit -q --allow-empty -m A`,
    );
    const server = `env PATH='${await lab.far.output('echo $PATH')}' git upload-pack`;
    const git = ['git', '-C', '/', '-c', `core.sshCommand=${login}`, 'ls-remote', '--upload-pack', server];
    expect(await lab.pc.output(run(...git, `work:${repository}`))).to.include('\tHEAD');
  });

  it("accepts a ~/.ssh/config of root's, and gives no way to write to it", async () => {
    await installSshSettings('');
    await lab.pc.output('echo Port 2201 >/run/managed && ln -s /run/managed /run/home/.ssh/config');
    expect(await lab.pc.output(run('ssh', '-G', 'work'))).to.include('\nport 2201\n');
    if (IS_ROOT) expect((await lab.pc.run(run('sh', '-c', 'echo >>/run/managed'))).status).not.to.equal(0);
  });

  it('leaves ssh to refuse what it would refuse outside', async () => {
    await installSshSettings('');
    const spoilers = ['chmod 666', ...(IS_ROOT ? ['chown 77'] : [])];
    for (const spoil of spoilers) {
      await lab.pc.output(`chmod 644 /run/default.txt && ${spoil} /run/default.txt`);
      expect((await lab.pc.run(run('ssh', '-G', 'work'))).stderr).to.include('Bad owner or permissions');
    }
  });

  it('starts a ping that asks for capabilities, which reaches loopback and nothing else', async function () {
    needsTools(this, 'setcap');
    await lab.pc.output('mkdir /run/bin && mount -n -t tmpfs tmpfs /run/bin && cp "$(command -v ping)" /run/bin');
    await lab.pc.output('setcap cap_net_raw=ep /run/bin/ping');
    const leaked = await countPackets(lab.far, 'icmp type echo-request');
    await lab.pc.output(run('sh', '-c', '/run/bin/ping -c 1 127.0.0.1 && /run/bin/ping -c 1 ::1'));
    const { status, stdout, stderr } = await lab.pc.run(run('/run/bin/ping', '-c', 1, '-W', 5, TARGET.v4));
    expect(status).to.equal(1);
    expect(stdout).to.include('Unreachable');
    expect(stderr).to.match(/^culvert: .*TCP and UDP.*\n$/);
    expect(await leaked()).to.equal(0);
  });
});
