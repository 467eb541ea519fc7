import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  runCulvert,
  startMicrosocks,
  startSite,
  startSshd,
  startTunnel,
  TARGET,
  FAR,
  visit,
  waitFor,
  PC,
} from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { packaged } from '../../lab/packages.js';
import { browserEnvironment } from '../../dashboard/page/browser.ts';
import { programRule, Shelf, URL } from './helpers.ts';

const GET = `-qs ${URL}`;
const BLOCK = { kind: 'block' };

describeInFreshLabs('a rule on a program', function (lab) {
  this.timeout(120_000);
  let shelf, site;
  beforeEach(async () => {
    shelf = new Shelf(lab);
    [site] = await Promise.all([startSite(lab.far), startMicrosocks(lab.far)]);
  });

  it('covers what a link or a launcher script turns into, and no other program', async () => {
    await Promise.all(['opt/a1.2', 'opt/b-bin', 'opt/c'].map((name) => shelf.copyOf('curl', name)));
    const link = shelf.link('opt/a1.2', 'a');
    shelf.script('b', 'HERE=$(dirname "$0")\nexec "$HERE/opt/b-bin" "$@"');
    shelf.script('fetch', `exec ${shelf.folder}/opt/c ${URL} -qs`);
    await shelf.startTunnel([programRule(`${link}; b; fetch`)]);
    for (const line of [`a ${GET}`, `b ${GET}`, 'fetch']) expect(await shelf.wayOf(line), line).to.equal('proxy');
    for (const line of [`curl ${GET}`, `${shelf.folder}/opt/c ${GET}other`])
      expect(await shelf.wayOf(line), line).to.equal('direct');
  });

  it('covers a launcher that is installed later', async () => {
    await shelf.startTunnel([programRule('later')]);
    shelf.script('later', `exec ${await shelf.copyOf('curl', 'opt/engine')} "$@"`);
    await waitFor(async () => (await shelf.wayOf(`later ${GET}`)) === 'proxy');
  });

  it("covers Debian's firefox, which is firefox-esr", async function () {
    needsTools(this, 'firefox-esr');
    const tunnel = await shelf.startTunnel([programRule('firefox', { hosts: TARGET.v4 })]);
    lab.pc.start(['firefox', '--headless', '--no-remote', URL], { env: browserEnvironment(lab.pc) });
    expect(JSON.parse(await site.waitForLine('"path":"/"', 90_000)).client).not.to.equal(PC.v4);
    await tunnel.waitForLine(['firefox-esr', 'rule Mine']);
  });

  it("covers what Debian's script for chromium starts", async function () {
    needsTools(this, 'chromium');
    // An unpacked script is pointed at its unpacked program.
    const text = readFileSync(packaged('/usr/bin/chromium'), 'utf8').replace(
      'LIBDIR=/usr/lib/$APPNAME',
      `LIBDIR=${join(packaged('/usr/lib/chromium'), '..')}/$APPNAME`,
    );
    const script = shelf.script('chromium', text.replace(/^for file in \/etc\/chromium\.d[^]*?^done/m, ''));
    await shelf.startTunnel([programRule(script, { hosts: TARGET.v4 })]);
    const flags = ['--headless', '--no-sandbox', '--disable-background-networking', '--remote-debugging-port=0'];
    lab.pc.start([script, ...flags, URL], { env: browserEnvironment(lab.pc) });
    expect(JSON.parse(await site.waitForLine('"path":"/"', 90_000)).client).not.to.equal(PC.v4);
  });

  it('knows Windows, Flatpak, Snap and AppImage programs by the names that their users know', async () => {
    const mounted = await shelf.copyOf('curl', '.mount_Notes1/usr/bin/main');
    await shelf.startTunnel([programRule('"D:\\Old Place\\Game.exe"; spotify; org.example.Editor; mail; Notes')]);
    const image = `APPIMAGE=/opt/Notes-1.2-x86_64.AppImage APPDIR=${shelf.folder}/.mount_Notes1`;
    for (const [start, way] of [
      [String.raw`exec -a 'C:\Program Files\A game\game.exe' curl`, 'proxy'],
      ['FLATPAK_ID=com.spotify.Client curl', 'proxy'],
      ['FLATPAK_ID=org.example.Editor curl', 'proxy'],
      [`SNAP_NAME=mail SNAP=${shelf.folder} ${mounted}`, 'proxy'],
      [`${image} ${mounted}`, 'proxy'],
      [`${image} curl`, 'direct'],
      ['SNAP_NAME=mail SNAP=/snap/mail/7 curl', 'direct'],
    ]) {
      expect(await shelf.wayOf(`${start} ${GET}`), start).to.equal(way);
    }
  });

  it('finds the Windows program behind wineserver, which holds its socket alone or beside it', async function () {
    needsTools(this, 'python3');
    const [server, winsock] = await Promise.all([
      shelf.copyOf('python3', 'wineserver'),
      shelf.copyOf('sleep', 'ws2_32.dll'),
    ]);
    const startWindows = (name) => lab.pc.start(['bash', '-c', `exec -a 'C:\\Games\\${name}' ${winsock} 60`]);
    const connect = (before = '') => {
      const lines = [
        'from socket import *',
        'import subprocess',
        's = socket()',
        before,
        `s.connect(('${TARGET.v4}', 80))`,
      ];
      const ask = `s.send(b'GET / HTTP/1.0\\r\\n\\r\\n'); print(s.makefile().read().splitlines()[-1])`;
      return shelf.wayOf(
        `exec -a "$(command -v python3)" ${server} ${lab.pc.writeFile('connect.py', [...lines, ask].join('\n'))}`,
      );
    };
    const tunnel = await shelf.startTunnel([
      programRule('other.exe', { action: { kind: 'direct' } }),
      programRule('game.exe'),
    ]);
    startWindows('other.exe');
    expect(await connect()).to.equal('direct');
    await tunnel.waitForLine(['other.exe', 'open direct']);
    startWindows('game.exe');
    await waitFor(async () => (await connect()) === 'proxy');
    await tunnel.waitForLine('Wine does not show which');
    expect(
      await connect(
        `subprocess.Popen(['C:\\\\other.exe', '1'], executable='sleep', pass_fds=[s.fileno()]); s.set_inheritable(True)`,
      ),
    ).to.equal('direct');
  });

  describe('under Wine', () => {
    beforeEach(async () => {
      const [winsock] = await Promise.all([shelf.copyOf('sleep', 'ws2_32.dll'), shelf.copyOf('curl', 'wineserver')]);
      for (const name of ['other.exe', 'game.exe']) {
        lab.pc.start(['bash', '-c', `exec -a 'C:\\Games\\${name}' ${winsock} 120`]);
        await waitFor(async () => (await lab.pc.run(`grep -qsa '^C:.*${name}' /proc/[0-9]*/cmdline`)).status === 0);
      }
    });

    it('that names wineserver covers the programs behind it', async () => {
      await shelf.startTunnel([programRule('wineserver')]);
      expect(await shelf.wayOf(`wineserver ${GET}`)).to.equal('proxy');
    });

    it('and a host holds for each program that may be connecting, once the first bytes name the host', async () => {
      await shelf.startTunnel([programRule('game.exe', { hosts: 'game.test' })]);
      expect(await shelf.wayOf(`wineserver -H 'Host: game.test' ${GET}`)).to.equal('proxy');
      expect(await shelf.wayOf(`wineserver -H 'Host: other.test' ${GET}`)).to.equal('direct');
    });
  });

  it('that blocks an executable, or a link to it, holds against every name that the process claims', async () => {
    const real = await shelf.copyOf('curl', 'opt/real');
    const link = shelf.link(real, 'linked');
    await shelf.startTunnel([
      programRule('trusted', { children: true }),
      programRule(`curl; ${link}`, { name: 'No', action: BLOCK }),
    ]);
    for (const start of [
      'exec -a trusted curl',
      `exec -a trusted ${real}`,
      'FLATPAK_ID=a.b.trusted curl',
      String.raw`exec -a 'C:\trusted.exe' curl`,
    ]) {
      expect(await shelf.wayOf(`${start} ${GET}`), start).to.equal('refused');
    }
    expect(await shelf.wayOf(`exec -a trusted bash -c 'curl ${GET}; :'`)).to.equal('refused');
    await shelf.copyOf('bash', 'trusted');
    expect(await shelf.wayOf(`trusted -c 'curl ${GET}; :'`)).to.equal('proxy');
  });

  describe('with children', () => {
    it('covers all that it starts, at any depth and in any session', async () => {
      shelf.script(
        'parent',
        'if [ "$1" = 0 ]; then shift; "$@"; else sh -c \'n=$1; shift; nest $((n - 1)) "$@"; :\' - "$@"; fi',
      );
      shelf.script('nest', 'n=$1; shift; if [ $n = 0 ]; then "$@"; else nest $((n - 1)) "$@"; fi; :');
      await shelf.startTunnel([programRule('parent', { children: true })]);
      for (const line of [`parent 0 curl ${GET}`, `parent 100 curl ${GET}`, `parent 2 setsid -w curl ${GET}`]) {
        expect(await shelf.wayOf(line), line).to.equal('proxy');
      }
      expect(await shelf.wayOf(`set -m; parent 0 sleep 1 | curl ${GET}`)).to.equal('direct');
    });

    it('covers the children of a script that a shell has become, under the same name', async () => {
      const job = shelf.script('job', `curl ${GET}; :`);
      await shelf.startTunnel([programRule('job', { children: true })]);
      expect(await shelf.wayOf(`curl ${GET} >/dev/null; exec bash ${job}`)).to.equal('proxy');
    });

    it('goes on covering a child whose parent has exited', async () => {
      const afterParent = `while kill -0 $PPID_THEN 2>/dev/null; do sleep .1; done; curl ${GET}`;
      shelf.script('parent', `PPID_THEN=$$ setsid sh -c '${afterParent}' &\nsleep 2`);
      // This child is never seen beside its parent, but keeps its process group.
      shelf.script('leader', `sleep 2\nPPID_THEN=$$ sh -c '${afterParent}' &`);
      await shelf.startTunnel([programRule('parent; leader', { children: true })]);
      expect(await shelf.wayOf('parent; :')).to.equal('proxy');
      expect(await shelf.wayOf('setsid -w leader; :')).to.equal('proxy');
    });

    it("covers git's helper, and without them the miss is told once, with its remedy", async function () {
      needsTools(this, 'git');
      const clone = async () => {
        const before = site.stdout.length;
        await lab.pc.run(['git', 'ls-remote', `${URL}repository`]);
        return JSON.parse(site.stdout.slice(before).split('\n')[0]).client;
      };
      const plain = await shelf.startTunnel([programRule('git')]);
      expect([await clone(), await clone()]).to.deep.equal([PC.v4, PC.v4]);
      const rows = JSON.parse((await runCulvert(lab.pc, ['connections', '--json'])).stdout);
      expect(rows[0].hint).to.match(/"culvert rule edit Mine --children --profile \S+\.ppx"/);
      await plain.stop();
      expect(plain.output.match(/passes a rule by: rule "Mine" names git, which started it/g)).to.have.length(1);
      const covering = await shelf.startTunnel([programRule('git', { children: true })]);
      expect(await clone()).not.to.equal(PC.v4);
      expect(covering.output).not.to.include('passes a rule by');
    });
  });

  it('that nearly names a program says so, unless it would not have mattered', async () => {
    await shelf.copyOf('curl', 'mailer-bin');
    const tunnel = await shelf.startTunnel([
      programRule('/opt/curl', { ports: '25' }),
      programRule('mailer', { name: 'Mail' }),
    ]);
    await shelf.wayOf(`curl ${GET}`);
    await shelf.wayOf(`mailer-bin ${GET}`);
    await tunnel.waitForLine(['mailer-bin passes a rule by', '"Mail" names "mailer"', 'add "mailer-bin"']);
    expect(tunnel.output).not.to.include('curl passes');
  });
});

describeInFreshLabs("a local proxy's helper", (lab) => {
  it("goes direct, as ssh's ProxyCommand", async () => {
    const [ssh] = await Promise.all([startSshd(lab.far), startSite(lab.far)]);
    const tunnel = await startTunnel(lab.pc, ['--proxy', 'socks5://127.0.0.1:1085']);
    const pipe = lab.pc.writeFile(
      'pipe.js',
      `const s = require('net').connect(2222, '${FAR.v4}'); process.stdin.pipe(s).pipe(process.stdout);`,
    );
    await lab.pc.serve(1085, [...ssh, '-N', '-D', 1085, '-o', `ProxyCommand=${process.execPath} ${pipe}`, FAR.v4]);
    expect((await visit(lab.pc, URL)).client).not.to.equal(PC.v4);
    await tunnel.waitForLine(['pipe.js', '(local proxy)']);
  });

  it('is not a browser that the proxy has opened', async () => {
    await startSite(lab.far);
    const browser = await new Shelf(lab).copyOf('curl', 'libxul.so');
    const tunnel = await startTunnel(lab.pc, ['--proxy', 'socks5://127.0.0.1:1085']);
    const proxy = lab.pc.start([
      process.execPath,
      '-e',
      `const open = (program) => child_process.execFile(program, ['-qs', '${URL}'], (error) => console.log(program, error ? 'proxied' : 'direct'));
      net.createServer((client) => client.destroy()).listen(1085, '127.0.0.1', () => ['curl', '${browser}'].forEach(open));`,
    ]);
    expect(await proxy.waitForLine('curl ')).to.include('direct');
    expect(await proxy.waitForLine('libxul.so ')).to.include('proxied');
    await tunnel.waitForLine(['curl', '(local proxy)']);
  });
});
