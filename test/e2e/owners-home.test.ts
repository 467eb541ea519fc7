import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, networkState, startDnsmasq, startMicrosocks, startSite } from '../lab/index.ts';
import { TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { answerAgain, mountBindfs, needsFuse, stopAnswering } from './fuse-helpers.ts';
import { expectProxied } from './host-changes-helpers.ts';
import { logEntries, logFolder } from './log-helpers.ts';
import { dig, PLACEHOLDER, PROXY_URL } from './names-helpers.ts';
import { expectApplied, makeOwnersFolder, Owner, profileBlocking } from './owner-helpers.ts';

// Commands see the files at HOME, through bindfs. The tests see the same files at `culvertHome`, as a file server does.
const ABOVE = '/run/home';
const HOME = `${ABOVE}/culvert`;

const blockRule = (address: string) => `rule add Edited --hosts ${address} --action block`;

describeInFreshLabs("while the owner's home does not answer", (lab) => {
  const FLAGS = '--dns proxy --log-file normal';
  let owner, bindfs, proxy;

  before(function () {
    needsFuse(this);
  });

  beforeEach(async () => {
    [proxy] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);
    bindfs = await mountBindfs(lab.pc, makeOwnersFolder(culvertHome(lab.pc)), HOME);
    owner = new Owner(lab.pc, HOME);
    await owner.output('the owner', `proxy add ${PROXY_URL} --default`);
  });

  function isSaved(address: string, name: string): boolean {
    const file = join(culvertHome(lab.pc), 'placeholders');
    return existsSync(file) && readFileSync(file, 'utf8').includes(`\n${address} ${name} `);
  }

  /** Starts a tunnel that has written to both its placeholders and its log. */
  async function startUsedTunnel(flags = FLAGS) {
    const tunnel = await owner.startTunnel(flags);
    const address = await dig(lab, 'before.test');
    await waitFor(() => isSaved(address, 'before.test') && logEntries(logFolder(lab.pc)).length > 0);
    return tunnel;
  }

  /** Asks all the questions at once, and gives each one's first answer, or null. */
  async function ask(method: 'resolve4' | 'resolvePtr', names: string[]): Promise<(string | null)[]> {
    const code = `
      const resolver = new dns.promises.Resolver({ timeout: 3000, tries: 2 });
      const ask = (name) => resolver.${method}(name).then(([answer]) => answer, () => null);
      Promise.all(process.argv.slice(1).map(ask)).then((all) => console.log(JSON.stringify(all)));`;
    return JSON.parse(await lab.pc.output([process.execPath, '-e', code, ...names]));
  }

  /** Looks up new names, and gives those that got an address, each with its address. */
  async function issue(domain: string, count: number): Promise<{ name: string; address: string }[]> {
    const names = Array.from({ length: count }, (_, index) => `n${index}.${domain}`);
    const answers = await ask('resolve4', names);
    return answers.flatMap((address, index) => (address ? { name: names[index]!, address } : []));
  }

  it('open connections go on, and new ones work', async () => {
    await startUsedTunnel();
    const held = await converse(lab, { client: `send:1 wait send:${MiB} end`, server: `receive:${MiB + 1} end` });
    await held.client.waitForLine('sent 1');
    await stopAnswering(bindfs);
    // A new name is a reason to turn to the home.
    await issue('hang.test', 1);

    held.client.child.stdin.write('\n');
    await expectIntact(held, { up: MiB + 1 }, 15_000);
    await expectProxied(lab);
  });

  it('new names get placeholders, and reach the proxy', async () => {
    await startUsedTunnel();
    await stopAnswering(bindfs);
    const issued = await issue('hang.test', 5);
    expect(issued, 'names that got an address').to.have.length(5);
    for (const { name, address } of issued) {
      expect(address).to.match(PLACEHOLDER);
      expect(proxy.output).not.to.include(name);
      await visit(lab.pc, `http://${address}/`);
      await proxy.waitForLine(`connected to ${name}:80`);
    }
  });

  it('a deleted routing rule is put back', async () => {
    const tunnel = await startUsedTunnel();
    const intact = await lab.pc.output('ip rule | sort');
    await stopAnswering(bindfs);
    await issue('hang.test', 1);

    await lab.pc.ip('rule delete priority 4640');
    await tunnel.waitForLine('Restored');
    expect(await lab.pc.output('ip rule | sort')).to.equal(intact);
    await expectProxied(lab);
  });

  it('nothing is lost: once it answers, new names are saved and edits applied', async () => {
    await startUsedTunnel();
    await stopAnswering(bindfs);
    const issued = await issue('hang.test', 5);
    expect(issued, 'names that got an address').to.have.length(5);

    answerAgain(bindfs);
    await waitFor(() => issued.every(({ address, name }) => isSaved(address, name)));
    await expectApplied(lab.pc, (address) => owner.output('the owner', blockRule(address)));
  });

  it('SIGTERM ends the tunnel, and restores the network', async () => {
    const untouched = await networkState(lab.pc);
    const tunnel = await startUsedTunnel();
    await stopAnswering(bindfs);
    await issue('hang.test', 1);

    tunnel.child.kill('SIGTERM');
    await waitFor(() => !tunnel.running, { what: () => `the end of the tunnel, which printed:\n${tunnel.output}` });
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
  });

  for (const isUsed of [true, false]) {
    it(`no address of ${isUsed ? 'later' : 'the very first'} names leads to another after SIGKILL`, async () => {
      const flags = `${FLAGS} --placeholder-range 198.18.0.0/24`;
      const promised = Math.floor(254 / 8);
      const tunnel = await (isUsed ? startUsedTunnel(flags) : owner.startTunnel(flags));
      await stopAnswering(bindfs);
      // More than are promised an address: any that gets one must be as safe.
      const issued = await issue('hang.test', 100);
      expect(issued.length, 'names that got an address').to.be.at.least(promised);

      // The kernel may keep a killed process until the file system answers.
      tunnel.child.kill('SIGKILL');
      answerAgain(bindfs);
      await tunnel.exited;
      await owner.startTunnel(flags);

      async function expectNoOtherName() {
        const reversed = issued.map(({ address }) => `${address.split('.').reverse().join('.')}.in-addr.arpa`);
        const names = await ask('resolvePtr', reversed);
        issued.forEach(({ address, name }, index) => expect(names[index], address).to.be.oneOf([name, null]));
      }
      await expectNoOtherName();
      // More than the range holds, so that every address has its turn.
      const later: string[] = [];
      for (const domain of ['a.test', 'b.test', 'c.test']) {
        later.push(...(await issue(domain, 100)).map(({ address }) => address));
      }
      expect(later.length, 'names that got an address after the restart').to.be.at.least(promised);
      const reissued = issued.filter(({ address }) => later.includes(address));
      expect(reissued, 'names whose address went to another').to.deep.equal([]);
      await expectNoOtherName();
    });
  }
});

describeInFreshLabs("where the owner's home denies root", (lab) => {
  let owner;

  before(function () {
    needsFuse(this);
  });

  // No capability overrides the mode of a folder whose group is the invalid id -1. As under NFS's root_squash, the
  // file system user id alone then decides. Nobody can write in such a folder, so the files are in a second mount.
  beforeEach(async () => {
    const above = makeOwnersFolder(join(lab.pc.folder, 'above'));
    // Open to root until both are mounted.
    for (const folder of [above, makeOwnersFolder(join(above, 'culvert'))]) chmodSync(folder, 0o755);
    await mountBindfs(lab.pc, above, ABOVE, `gid=${2 ** 32 - 1}`);
    await mountBindfs(lab.pc, makeOwnersFolder(culvertHome(lab.pc)), HOME);
    chmodSync(above, 0o700);
    expect((await lab.pc.run(['ls', HOME], { env: { LC_ALL: 'C' } })).stderr).to.include('Permission denied');

    owner = new Owner(lab.pc, HOME);
    await Promise.all([startSite(lab.far), owner.output('the owner', 'rule add Mail --ports 25 --action block')]);
  });

  it('an edit of the profile is applied, also one made on the file server', async () => {
    await owner.startTunnel();
    await expectApplied(lab.pc, (address) => owner.output('the owner', blockRule(address)));
    const onServer = join(culvertHome(lab.pc), 'profiles/Default.ppx');
    await expectApplied(lab.pc, (address) => writeFileSync(onServer, profileBlocking(address)));
  });

  it('a new log level is applied', async () => {
    const tunnel = await owner.startTunnel();
    await owner.output('the owner', 'set log-level verbose');
    const showsMore = async () => (await visit(lab.pc, `http://${TARGET.v4}/`)) && tunnel.stdout.includes('connecting');
    await waitFor(showsMore, { what: 'a verbose line' });
  });

  for (const caller of ['the owner', 'sudo'] as const) {
    it(`status and down reach the tunnel for ${caller}`, async () => {
      const untouched = await networkState(lab.pc);
      const tunnel = await owner.startTunnel();
      expect(await owner.status(caller)).to.include({ running: true, profile: 'Default', pid: tunnel.pid });
      await owner.output(caller, 'down');
      expect(await networkState(lab.pc)).to.deep.equal(untouched);
      expect(await tunnel.exited).to.include({ status: 0, stderr: '' });
    });
  }
});
