import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { countPackets, CULVERT, culvertHome, FAR, networkState, PC, runCulvert, startDnsmasq } from '../lab/index.ts';
import { startMicrosocks, startSite, startSquid, startSshd, startTinyproxy, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../lab/mocha.ts';
import { LOGIN_REQUIRED, NTLM_TOOLS, OFFICE_PASSWORD, startDomain } from '../lab/office.ts';
import { shellLine } from './run-helpers.ts';

const SITE = 'http://site.test/';
const IN_THE_LAB = [
  [/^culvert /, `${shellLine(CULVERT)} `],
  ['ann@server.example', FAR.v4],
  ['198.51.100.7', FAR.v4],
  ['CORP\\ann', 'LAB\\nobody'],
  [/\.example\b/g, '.test'],
];

describeInFreshLabs('the guides', (lab) => {
  let blocks, dns, started, env;
  const isDirect = async (url) => Object.values(PC).includes((await visit(lab.pc, url)).client);

  function open(name, ...more) {
    const text = readFileSync(`docs/guides/${name}.md`, 'utf8');
    const adapt = (line) => [...IN_THE_LAB, ...more].reduce((each, [from, to]) => each.replace(from, to), line);
    blocks = [...text.matchAll(/```sh\n(.*?)\n```/gs)].map(([, block]) => block.split('\n').map(adapt));
  }

  /** Types the guide's next block into a shell, and gives what it printed. What keeps a terminal is left running. */
  async function typeNext() {
    let printed = '';
    for (const line of blocks.shift()) {
      const command = ['sh', '-c', `cd ${lab.pc.folder} && exec ${line}`];
      if (/ (up|-N)( |$)/.test(line)) {
        started = lab.pc.start(command, { env });
        if (!line.includes(' -N ')) await started.waitForLine('tunnel is up');
        continue;
      }
      const { status, stdout, stderr } = await lab.pc.run(command, { env });
      expect(status, `${line}\n${stdout}${stderr}`).to.equal(0);
      printed += stdout + stderr;
    }
    return printed;
  }

  beforeEach(async () => {
    blocks = [];
    env = { CULVERT_HOME: culvertHome(lab.pc), CULVERT_PROXY_PASSWORD: OFFICE_PASSWORD };
    [dns] = await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
  });
  afterEach(function () {
    if (this.currentTest.state === 'passed') expect(blocks, 'blocks that were not typed').to.eql([]);
  });

  it('take one program through ssh', async function () {
    needsTools(this, 'git');
    open('one-program', [/^ssh /, `${shellLine(await startSshd(lab.far))} `]);
    await typeNext();
    const ssh = started;
    await waitFor(async () => (await lab.pc.output('ss -Hltn sport = 1080')) !== '', { what: () => ssh.output });
    expect(await typeNext()).to.include('works');
    const fromPc = await countPackets(lab.far, 'tcp dport 80');
    expect(await typeNext()).to.include('"client"');
    expect(await typeNext()).to.include('Rule "Git"');
    await lab.pc.run(['git', 'ls-remote', 'http://repository.test/a.git']);
    await started.waitForLine('repository.test:80 open through');
    expect(dns.output).not.to.include(`repository.test from ${PC.v4}`);
    await ssh.stop();
    expect((await lab.pc.run(['git', 'ls-remote', 'http://repository.test/a.git'])).stderr).to.include('connect');
    expect(await fromPc()).to.equal(0);
    expect(await isDirect(SITE)).to.equal(true);
  });

  it('take everything through a company proxy', async function () {
    needsTools(this, ...NTLM_TOOLS);
    const domain = await startDomain(lab.far);
    // As in the settings that Squid ships.
    const only443 = ['acl secure port 443', 'acl tunnels method CONNECT', 'http_access deny tunnels !secure'];
    await startSquid(lab.far, { settings: [...domain.settings.ntlm, ...only443, ...LOGIN_REQUIRED] });
    await startSite(lab.far, 443);
    open('company-proxy');
    expect(await typeNext())
      .to.include('NTLM')
      .and.include('works');
    await typeNext();
    await typeNext();
    await typeNext();
    expect(await isDirect('http://site.test:443/')).to.equal(false);
    expect([await isDirect(SITE), await isDirect('http://wiki.corp.test/')]).to.eql([false, true]);

    await domain.setPassword((env.CULVERT_PROXY_PASSWORD = 'the-next-one'));
    expect((await lab.pc.run(['curl', '-s', 'http://site.test:443/'])).status).to.equal(7);
    await typeNext();
    for (const url of [SITE, 'http://site.test:443/'])
      await waitFor(async () => (await lab.pc.run(['curl', '-fs', url])).status === 0);
    expect(domain.failures()).to.equal(1);
  });

  it('close every leak, and open the network again', async () => {
    await startMicrosocks(lab.far);
    const before = await networkState(lab.pc);
    open('no-leaks');
    expect(await typeNext()).to.include('0 warnings');
    await typeNext();
    const leaked = await countPackets(lab.far, 'meta l4proto { tcp, udp } th dport != 1080');
    expect(await typeNext()).to.match(/kill switch\W+(is )?on/i);
    expect(await isDirect(SITE)).to.equal(false);
    await started.stop('SIGKILL');
    for (const url of [SITE, `http://${FAR.v4}/`])
      expect((await lab.pc.run(['curl', '-s', url])).status).to.be.oneOf([6, 7]);
    expect(await leaked()).to.equal(0);
    await typeNext();
    expect(await networkState(lab.pc)).to.eql(before);
    expect(await isDirect(SITE)).to.equal(true);
  });

  it("bring in a Proxifier user's profile", async () => {
    env.CULVERT_PROXY_PASSWORD = 'sesame';
    await startTinyproxy(lab.far, { port: 8080, login: { user: 'ada', password: 'sesame' } });
    const rule =
      '<Rule enabled="true"><Action type="Proxy">100</Action><Applications>curl.exe</Applications><Name>Web</Name></Rule>';
    const profile = readFileSync('test/fixtures/profiles/windows.ppx', 'utf8');
    lab.pc.writeFile('Work.ppx', profile.replace('gate.test', 'proxy.test').replace('</RuleList>', `${rule}$&`));
    open('from-proxifier');
    expect(await typeNext()).to.include('"culvert proxy edit 100 --ask-password --profile Work"');
    await typeNext();
    expect(await typeNext()).to.include('Rule "Web"');
    await typeNext();
    expect(await isDirect(SITE)).to.equal(false);
    await typeNext();
    expect((await runCulvert(lab.pc, ['check', `${lab.pc.folder}/Back.ppx`])).status).to.equal(0);
  });
});
