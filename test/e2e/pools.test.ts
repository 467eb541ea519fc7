import { expect } from 'chai';
import {
  CULVERT,
  FAR,
  issueCertificate,
  makeAuthority,
  PC,
  runCulvert,
  startDante,
  startMicrosocks,
  startSite,
  startSquid,
  startSshSocks,
  startTinyproxy,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const LOGIN = { user: 'ann', password: 'hunter2' };
const at = (port, login = '') => `${FAR.v4}:${port}${login}`;
const ANN = ':ann:hunter2';

describeInLab('pools of proxies', (lab) => {
  let env;
  const culvert = (args, input = '') => runCulvert(lab.pc, args, { env, input });
  const json = async (args, input) => JSON.parse((await culvert([...args, '--json'], input)).stdout);
  const importing = (lines, ...flags) => json(['proxy', 'import', '-', ...flags], lines.join('\n'));
  const ports = (first, count) => Array.from({ length: count }, (_, index) => first + index);

  before(async () => {
    const certificate = issueCertificate(lab.far.folder, makeAuthority(lab.far.folder), `IP:${FAR.v4}`);
    await Promise.all([
      startMicrosocks(lab.far, { login: LOGIN }),
      startTinyproxy(lab.far, { login: LOGIN }),
      startSquid(lab.far, { certificate }),
      ...[startDante, startSshSocks, startSite].map((start) => start(lab.far)),
    ]);
    const spread = `add table ip pool; add chain ip pool in { type nat hook prerouting priority -100; };
      add rule ip pool in tcp dport 20000-24999 redirect to 1080`;
    await lab.far.output(['nft', spread]);
  });
  beforeEach(async () => (env = { CULVERT_HOME: await lab.pc.output(['mktemp', '-dp', lab.pc.folder]) }));

  it('asks each proxy what it speaks, names bad lines, and adds nothing twice', async () => {
    const lines = [at(1080, ANN), at(8888, ANN), at(3128), at(1081), at(1082), at(9, ANN), 'ann:hunter2', at(1081)];
    const { status, stdout, stderr } = await culvert(['proxy', 'import', '-', '--chain', 'Pool'], lines.join('\n'));
    expect([status, stdout + stderr]).to.satisfy(([code, text]) => code === 1 && !text.includes('hunter2'));
    expect(stderr).to.match(/Line 6: it cannot be reached.*\n.*Line 7: expected/);
    expect(stdout).to.include('Added 5 proxies: 100-104.\nAlready there: line 8.');
    const protocols = (await json(['proxy', 'list'])).map(({ protocol }) => protocol);
    expect(protocols).to.deep.equal(['socks5', 'http', 'https', 'socks5', 'socks5']);
    const again = await importing(lines, '--chain', 'pool');
    expect([again.added, again.duplicates.length, again.chain.size]).to.deep.equal([[], 6, 5]);
  });

  it('sends no login to ask, and knows a server that speaks only SOCKS4', async () => {
    const script = `require('net').createServer((peer) => peer.on('error', () => {}).on('data', (bytes) => {
      console.log(JSON.stringify(bytes.toString('latin1')));
      peer.end(bytes[0] === 4 ? Buffer.of(0, 91, 0, 0, 0, 0, 0, 0) : '');
    })).listen(1090)`;
    const server = await lab.far.serve(1090, [process.execPath, '-e', script]);
    const { added, problems } = await importing([at(1090), at(1090, ANN)]);
    expect([added.length, problems[0].line, problems[0].text]).to.satisfy(
      ([count, line, text]) => count === 1 && line === 2 && /SOCKS4 has no passwords/.test(text),
    );
    await server.waitForLine('OPTIONS');
    expect(server.stdout).to.not.match(/hunter2|Authorization/i);
  });

  it("takes a vendor's form wherever one proxy is typed", async () => {
    expect(await json(['proxy', 'add', `ann:hunter2@${at(8888)}#Office`])).to.include({
      protocol: 'http',
      label: 'Office',
    });
    expect(await json(['proxy', 'test', at(1080, ANN), '--target', `${TARGET.v4}:80`])).to.include({ ok: true });
    const tunnel = await startTunnel(lab.pc, ['--proxy', at(1080, ANN)]);
    expect((await visit(lab.pc, `http://${TARGET.v4}/`)).client).to.not.equal(PC.v4);
    expect(await lab.pc.output(['cat', `/proc/${tunnel.pid}/cmdline`])).to.not.include('hunter2');
    await tunnel.stop();
  });

  it('tests all with few open files, and removes the dead that no route needs', async () => {
    await importing(
      [...ports(20000, 150).map((port) => at(port, ANN)), at(7), at(9)],
      '--type',
      'socks5',
      '--chain',
      'P',
    );
    await culvert(['rule', 'add', 'Own', '--ports', '7', '--action', `proxy:${at(7)}`]);
    const args = ['proxy', 'test', '--all', '--target', `${TARGET.v4}:80`, '--remove-failed', '--json'];
    const { stdout, status } = await lab.pc.run(['prlimit', '--nofile=80:80', ...CULVERT, ...args], { env });
    const results = JSON.parse(stdout);
    expect(results.filter(({ ok, ms }) => ok && ms > 0)).to.have.length(150);
    const dead = results.slice(150).map(({ code, removed }) => `${code} ${removed}`);
    expect([status, ...dead]).to.deep.equal([1, 'PROXY_UNREACHABLE false', 'PROXY_UNREACHABLE true']);
    expect((await json(['chain', 'list']))[0].hops).to.have.length(151);
  });

  it('stops sending a login that every proxy refuses, and then removes none', async () => {
    await importing(
      ports(20000, 60).map((port) => at(port, ':ann:wrong')),
      '--type',
      'socks5',
    );
    const results = await json(['proxy', 'test', '--all', '--remove-failed']);
    expect(results.filter(({ code }) => code === 'PROXY_LOGIN_REFUSED').length).to.be.within(10, 12);
    expect(results.filter(({ status }) => status === 'untested').length).to.be.at.least(48);
    expect(await json(['proxy', 'list'])).to.have.length(60);
  });

  it('balances over a thousand, whose hops can be edited by ranges', async () => {
    await importing(
      ports(20000, 1000).map((port) => `socks5://${at(port, ANN)}`),
      '--chain',
      'Pool',
      '--default',
    );
    const { stdout } = await culvert(['chain', 'edit', 'Pool', '--disable-hop', '100-499']);
    expect(stdout).to.include('600 proxies and 400 off: 500-1099.');
    const tunnel = await startTunnel(lab.pc, [], { env });
    for (const port of [20400, 20401]) {
      await visit(lab.pc, `http://${TARGET.v4}/`);
      await tunnel.waitForLine(`chain Pool (${at(port)})`);
    }
    await tunnel.stop();
  });
});
