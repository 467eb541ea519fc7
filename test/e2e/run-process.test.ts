import { expect } from 'chai';
import { CULVERT, FAR, startMicrosocks, startSite, TARGET, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { ownTunNode, shellLine, USER, userCulvert } from './run-helpers.ts';

const PROXY = ['--proxy', `socks5://${FAR.v4}:1080`];

describeInLab('the process of `culvert run`', (lab) => {
  const run = (...command) => userCulvert(lab.pc, 'run', ...PROXY, '--', ...command);
  before(() => Promise.all([startMicrosocks(lab.far), startSite(lab.far), ownTunNode(lab.pc)]));

  it('keeps its user, and has no capabilities, even as root', async () => {
    const show = ['sh', '-c', 'id -u; grep ^Cap /proc/self/status | cut -f2 | sort -u'];
    expect(await lab.pc.output(run(...show))).to.equal(`${USER}\n0000000000000000`);
    expect(await lab.pc.output([...CULVERT, 'run', ...PROXY, '--', ...show])).to.equal('0\n0000000000000000');
  });

  it('has the arguments, streams and status to itself', async () => {
    const script = 'cat; printf "[%s]" "$@"; exit 42';
    const result = await lab.pc.run(run('sh', '-c', script, 'sh', '--help', '', 'é $x'), { input: 'in' });
    expect(result).to.deep.equal({ status: 42, signal: null, stdout: 'in[--help][][é $x]', stderr: '' });
  });

  it("gets the caller's descriptors, blocking, and none of Culvert's, with no signal ignored or child made", async () => {
    const show = 'ls /proc/$$/fd; grep -h ^flags /proc/$$/fdinfo/[012]; grep ^Sig[IB] /proc/self/status';
    const output = (argv) => lab.pc.output(`${shellLine(argv)} 3</dev/null 7</etc/passwd 2>&1 | cat`);
    expect(await output(run('sh', '-c', show))).to.equal(await output(['sh', '-c', show]));
    expect(await lab.pc.output(run('sh', '-c', 'exec cat /proc/$$/task/$$/children'))).to.equal('');
  });

  it('dies by its signal, and gives 127 and 126 as a shell does', async () => {
    expect(await lab.pc.run(run('sh', '-c', 'kill -PIPE $$'))).to.include({ signal: 'SIGPIPE' });
    const missing = await lab.pc.run(run('/no/such/command'));
    expect(missing.status).to.equal(127);
    expect(missing.stderr).to.match(/^culvert: .*no\/such\/command.*\n$/);
    expect(await lab.pc.run(run('/etc/passwd'))).to.include({ status: 126 });
  });

  it('does not start under bad options', async () => {
    const result = await lab.pc.run(userCulvert(lab.pc, 'run', '--profile', 'Nowhere', '--', 'echo', 'ran'));
    expect(result).to.include({ status: 2, stdout: '' });
    expect(result.stderr).to.match(/^culvert: .*Nowhere.*\n$/);
  });

  it("does not see Culvert's passwords, which the tunnel uses", async () => {
    await startMicrosocks(lab.far, { port: 1081, login: { user: 'alice', password: 'sesame' } });
    const env = { CULVERT_PROXY_PASSWORD: 'sesame', CULVERT_MASTER_PASSWORD: 'sesame', NODE_OPTIONS: '--no-warnings' };
    const script = `curl -fsS http://${TARGET.v4}/ && cat /proc/$$/environ`;
    const argv = userCulvert(lab.pc, 'run', '--proxy', `socks5://alice@${FAR.v4}:1081`, '--', 'sh', '-c', script);
    expect(await lab.pc.output(argv, { env }))
      .to.include('\0NODE_OPTIONS=--no-warnings')
      .and.not.match(/sesame|ASIDE/);
  });

  it('keeps the terminal: one SIGINT for Ctrl-C with the tunnel alive, then Ctrl-Z and fg', async () => {
    const script = `let count = 0;
      process.on('SIGINT', () => { count++; fetch('http://${TARGET.v4}/').then((page) => console.log('page', page.status)); });
      process.on('SIGCONT', () => console.log('resumed', count));
      process.stdin.on('data', () => process.exit(40 + count));
      console.log('terminal', process.stdin.isTTY);`;
    const file = lab.pc.writeFile('job.cjs', script);
    const shell = lab.pc.start(['script', '-qec', 'bash --norc --noediting +o history -i', '/dev/null']);
    const type = async (keys, expected) => {
      shell.child.stdin.write(keys);
      await waitFor(() => shell.stdout.includes(expected), { what: () => `${expected} in ${shell.output}` });
    };
    await type(`${shellLine(run(process.execPath, file))}\n`, 'true');
    await type('\x03', 'page');
    await type('\x1a', 'Stopped');
    await type('fg; exit $?\n', 'resumed');
    shell.child.stdin.write('\n');
    expect((await shell.exited).status).to.equal(41);
  });
});
