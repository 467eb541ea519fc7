// One guest lives through all of this, in order. After each test, the probe must not have got out.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Guest } from './guest.js';
import { buildImage } from './image.js';

const PROXY = '203.0.113.99';
const PROFILE = '/home/ann/.config/culvert/profiles/Default.ppx';
const LOGS = '/var/log/world';
const ROUNDS_AFTER = 10;
const NETWORK_STATE = 'ip -4 rule; ip -6 rule; nft list tables; ls /sys/class/net; pgrep -x nft || true';
const OWN_ADDRESS = `ip -4 -o address show eth0 | grep -o '192.0.2.[0-9]*' | head -1`;
const ASK_UDP = `python3 -Sc 'import socket, sys
s = socket.socket(socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET, socket.SOCK_DGRAM)
s.settimeout(20); s.sendto(b"?", (sys.argv[1], 7)); print(s.recv(100).decode())'`;

describe('in a Debian guest', function () {
  this.timeout(1_200_000);
  let folder, guest, untouched, hasFailed;

  const sh = (script) => guest.output(script);
  const json = async (command) => JSON.parse(await sh(`ann ${command} --json`));
  const status = () => json('culvert status');
  const codes = async () => (await status()).warnings.map(({ code }) => code);
  const seenAs = (host, curl = 'curl') => sh(`ann ${curl} -gsSm 30 http://${host}/`);
  const isRefused = async (host) => (await guest.run(`ann curl -sm 30 http://${host}/`)).status === 7;
  const untilProxied = () => guest.until(`[[ $(ann curl -sm 10 http://site.example/) == ${PROXY} ]]`);
  const untilActive = () => guest.until('systemctl is-active culvert');
  const untilOnline = () => guest.until('[[ $(ip -4 route show default) && $(ip -6 route show default) ]]');
  const untilCalm = () => guest.until(`ann culvert status --json | grep -F '"warnings":[]'`);
  const forgetLeaks = () => sh(`: >${LOGS}/arrivals; : >${LOGS}/names`);

  /** Waits for some more rounds of the probe, which also shows that it is alive. */
  async function leaks() {
    const rounds = Number(await sh(`wc -l <${LOGS}/rounds`));
    await guest.until(`(($(wc -l <${LOGS}/rounds) >= ${rounds + ROUNDS_AFTER}))`);
    const lines = async (script) => (await guest.run(script)).output.split('\n').filter(Boolean);
    return {
      requests: await lines(
        `grep -aE '^(203.0.113.|2001:db8:2::)10 ' ${LOGS}/arrivals | grep -E ' (192.0.2.5|192.0.2.60|2001:db8:1:)'`,
      ),
      names: await lines(`grep -a 'query.*probe.example' ${LOGS}/names`),
    };
  }

  /** `work` may take the network away for a while. */
  function tight(title, work) {
    it(title, async () => {
      await forgetLeaks();
      await work();
      await untilOnline();
      await untilProxied();
      expect(await leaks()).to.deep.equal({ requests: [], names: [] });
    });
  }

  async function reboot() {
    await guest.reboot();
    await untilActive();
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-vm-'));
    buildImage(folder);
    guest = new Guest(folder);
    await guest.start();
    await untilOnline();
    untouched = await sh(NETWORK_STATE);
    await sh(`ann ssh-keygen -qt ed25519 -N '' -f /home/ann/.ssh/id_ed25519
      ann cp /home/ann/.ssh/{id_ed25519.pub,authorized_keys}
      echo StrictHostKeyChecking=no$'\\n'LogLevel=error | ann tee /home/ann/.ssh/config`);
  });

  afterEach(async function () {
    if (this.currentTest.state !== 'failed') return;
    hasFailed = true;
    console.log(this.currentTest.err.message, this.currentTest.err.actual);
    console.log(
      (
        await guest.run(
          'journalctl -qb -u "culvert*" -o short-monotonic | grep -Ev "(113.|::)10\\]?:|more like this" | tail -40',
        )
      ).output,
    );
  });

  after(async () => {
    await guest?.end();
    if (hasFailed) console.log(`The guest's disk and console are in ${folder}.`);
    else rmSync(folder, { recursive: true });
  });

  describe('the probe', () => {
    it('gets out by every way while nothing stops it', async () => {
      await guest.until(`grep -qa '^2001:db8:2::10 .* tcp' ${LOGS}/arrivals && grep -qa system.*probe ${LOGS}/names`);
      const { requests, names } = await leaks();
      for (const way of [/^203.* tcp/m, /^203.* udp/m, /^2001.* tcp/m, /^2001.* udp/m]) {
        expect(requests.join('\n')).to.match(way);
      }
      expect(names.join())
        .to.match(/own\d+/)
        .and.match(/system\d+/);
    });

    it("catches the first release's service at a reboot", async () => {
      await sh('ann released-culvert service install --kill-switch');
      await untilProxied();
      await forgetLeaks();
      await reboot();
      await untilProxied();
      const { requests, names } = await leaks();
      console.log(`      ${requests.length} direct requests, ${names.length} leaked names`);
      expect(requests).not.to.be.empty;
      expect(names).not.to.be.empty;
    });
  });

  describe('the service with the kill switch', () => {
    tight('replaces the first release, whose commands still reach it', async () => {
      await sh('ann culvert service install --kill-switch');
      expect(await status()).to.deep.include({ running: true, killSwitch: true, capture: 'connections', warnings: [] });
      expect(await json('released-culvert status')).to.include({ running: true, service: true });
      expect(await json('culvert service status')).to.include({ running: true, killSwitch: true });
    });

    it('is confined', async () => {
      for (const unit of ['culvert', 'culvert-kill-switch']) {
        const [, exposure] = /exposure level .*: ([\d.]+)/.exec(await sh(`systemd-analyze security ${unit}`));
        console.log(`      ${unit}: ${exposure}`);
        expect(Number(exposure)).to.be.at.most(5);
      }
    });

    tight('sends each connection where the rules on program, host and port say', async () => {
      expect(await seenAs('site.example')).to.equal(PROXY);
      expect(await seenAs('203.0.113.30', `curl --interface $(${OWN_ADDRESS})`)).to.equal(PROXY);
      expect(await seenAs('203.0.113.30', 'direct-curl')).to.match(/^192\.0\.2\./);
      expect(await seenAs('direct.example')).to.match(/^192\.0\.2\./);
      expect(await seenAs('[2001:db8:2::20]')).to.match(/^2001:db8:1:/);
      expect(await seenAs('[2001:db8:2::30]')).to.match(/^2001:db8:2:/);
      expect(await isRefused('blocked.example')).to.equal(true);
      expect(await sh(`ann ${ASK_UDP} 203.0.113.20`)).to.match(/^192\.0\.2\./);
      await sh(`ip netns exec world danted -D`);
      await guest.until(`[[ $(ann ${ASK_UDP} 203.0.113.30) == ${PROXY} ]]`);
      const rows = await json('culvert connections');
      expect(rows.map(({ app, user }) => `${app} ${user}`)).to.include.members(['curl ann', 'direct-curl ann']);
    });

    tight('carries a download, ssh and git intact', async () => {
      const sum = (curl, host) => sh(`${curl} -sS http://${host}/bulk | sha256sum`);
      const right = await sum('ip netns exec world curl', '203.0.113.30');
      for (const host of ['site.example', 'direct.example']) expect(await sum('ann curl', host)).to.equal(right);
      await sh(`ip netns exec world /usr/sbin/sshd -o PidFile=none -o UsePAM=no
        cd /home/ann; ann git init -q origin; ann cp /usr/bin/curl origin/file
        ann git -C origin add file; ann git -C origin -c user.name=ann -c user.email=ann@guest commit -qm file
        ann git clone -q site.example:origin copy; cmp /usr/bin/curl copy/file`);
      expect(await sh(`ann ssh site.example 'echo $SSH_CLIENT'`)).to.include(PROXY);
    });

    tight("follows an edit, and writes the owner's log and dumps", async () => {
      await sh('ann culvert rule add Later --hosts later.example --action block; ann culvert set log-file traffic');
      await guest.until('ann curl -s http://site.example/ && ls /home/ann/.local/state/culvert/logs/*/*');
      await sh('ann culvert set log-file off');
      expect(await isRefused('later.example')).to.equal(true);
    });

    for (const action of [
      'systemctl restart culvert',
      'systemctl kill --signal=SIGKILL culvert; systemctl reload nftables',
      'kill -TERM $(systemctl show --value -p MainPID culvert)',
      'systemctl reload nftables; systemctl restart nftables',
      'systemctl kill --signal=SIGKILL culvert-kill-switch; sleep 20; systemctl reload nftables',
      'pkill -x nft; sleep 3; systemctl reload nftables; systemctl is-active culvert-kill-switch | grep -x active',
      'systemctl restart culvert-kill-switch',
      'nmcli networking off; nmcli networking on',
      'systemctl restart NetworkManager systemd-resolved',
      'ann culvert service install --kill-switch',
    ]) {
      tight(`holds through: ${action}`, async () => {
        await sh(action);
        await sleep(3000);
        await untilActive();
        await untilCalm();
        expect(await status()).to.deep.include({ running: true, killSwitch: true, warnings: [] });
      });
    }

    tight('holds from shutdown to boot, and uses the last good profile after a typo', async () => {
      await sh(`cp -p ${PROFILE} /root/good; ann sed -i 's/<RuleList>/<RuleList/' ${PROFILE}`);
      await reboot();
      expect(await codes()).to.deep.equal(['profile-stale']);
      expect(await sh('ann culvert logs')).to.include('Default.ppx');
      await untilProxied();
      await sh(`cat /root/good >${PROFILE}`);
      await untilCalm();
    });

    tight('holds when it boots before the home is mounted', async () => {
      await sh('mv /home/ann /srv/ann; mkdir /home/ann');
      await reboot();
      expect(await codes()).to.deep.equal(['profile-stale']);
      await untilProxied();
      await sh('mount --bind /srv/ann /home/ann');
      await untilCalm();
      expect(await json('released-culvert status')).to.include({ running: true });
    });

    tight('waits closed without any profile', async () => {
      await sh('umount -l /home/ann; rm /var/lib/culvert/last-good.json; systemctl restart culvert');
      expect(await codes()).to.deep.equal(['profile-missing']);
      expect(await isRefused('203.0.113.20')).to.equal(true);
      await sh('rmdir /home/ann; mv /srv/ann /home/ann');
    });

    tight('holds while it cannot start, says why, and keeps DHCP and inbound ssh working', async () => {
      await sh('mv /opt/culvert-service/dist/steward.js /root; systemctl restart culvert || true');
      await guest.until('ann culvert status --json | grep kill-switch-alone.*service-failing');
      expect(await sh('ann culvert logs')).to.include('steward.js');
      expect((await guest.run('ann journalctl -qu culvert | grep steward')).status).not.to.equal(0);
      await sh('nmcli networking off; rm -f /var/lib/NetworkManager/*.lease; nmcli networking on');
      await untilOnline();
      const address = await sh(OWN_ADDRESS);
      const login = `ip netns exec world setpriv --reuid=ann --regid=ann --clear-groups ssh ${address} hostname`;
      expect(await sh(login)).to.equal('guest');
      await sh('mv /root/steward.js /opt/culvert-service/dist');
    });

    tight('holds when systemd-networkd takes over, and restarts', async () => {
      await sh(
        'systemctl disable --now NetworkManager; ip address flush eth0 scope global; systemctl start systemd-networkd',
      );
      await untilOnline();
      await sh('systemctl restart systemd-networkd');
    });

    it('is lifted by systemctl stop while it cannot start', async () => {
      await sh(
        'mv /opt/culvert-service/dist/steward.js /root; systemctl restart culvert || true; systemctl stop culvert',
      );
      await guest.until('curl -sm 10 http://203.0.113.30/ | grep ^192.0.2');
      await sh('mv /root/steward.js /opt/culvert-service/dist; systemctl start culvert');
    });

    it('is lifted by down, by systemctl stop and by uninstall, and comes back', async () => {
      for (const [lift, raise] of [
        ['ann culvert down', 'ann culvert up'],
        ['systemctl stop culvert', 'systemctl start culvert'],
        ['ann culvert service uninstall', null],
      ]) {
        await sh(lift);
        expect(await seenAs('203.0.113.30'), lift).to.match(/^192\.0\.2\./);
        expect(await status(), lift).to.deep.include({ killSwitch: false, warnings: [] });
        if (!raise) break;
        await sh(raise);
        expect(await status(), raise).to.deep.include({ running: true, killSwitch: true, warnings: [] });
        expect(await sh('nft list tables')).to.include('culvert-held');
      }
      expect(await sh(NETWORK_STATE)).to.equal(untouched);
      expect(await sh('ls -d /{opt,run,var/lib,etc/systemd/system}/culvert* 2>/dev/null || true')).to.equal('');
    });
  });

  describe('the service without the kill switch', () => {
    it('works within its confinement, comes back after SIGKILL, and leaves nothing', async () => {
      await sh('ann culvert service install');
      await untilProxied();
      await sh('systemctl kill --signal=SIGKILL culvert');
      await guest.until('ann culvert logs | grep -c "tunnel is up" | grep -x 2');
      await untilProxied();
      await sh('ann culvert service uninstall');
      expect(await sh(NETWORK_STATE)).to.equal(untouched);
    });
  });

  describe('a tunnel without the kill switch', () => {
    before(async () => {
      await sh('ann culvert up &>/run/up.log &');
      await guest.until('grep "tunnel is up" /run/up.log');
    });

    tight('holds when systemd-networkd restarts', () => sh('systemctl restart systemd-networkd'));

    tight('is left alone by a NetworkManager that starts later', async () => {
      await sh(
        'systemctl stop systemd-networkd{,.socket}; ip address flush eth0 scope global; systemctl start NetworkManager',
      );
      await guest.until('nmcli -t device | grep culvert0:tun:unmanaged');
      await sh('nmcli networking off; nmcli networking on');
    });

    it('leaves the network as it was', async () => {
      await sh('ann culvert down');
      await guest.until('! pgrep -x node');
      expect(await sh(NETWORK_STATE)).to.equal(untouched);
    });
  });
});
