import { appendFileSync, existsSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { startSite, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { expectApplied, makeOwnersFolder, Owner, profileBlocking, threadsOf } from './owner-helpers.ts';

const QUIET_MS = 3000;
/** V8's memory reducer wakes a few times in the first half minute or so. */
const SETTLING_MS = 75_000;

describeInLab('an idle tunnel', function (lab) {
  this.timeout(SETTLING_MS + 15_000);
  let owner, tunnel;

  before(async () => {
    owner = new Owner(lab.pc, makeOwnersFolder(join(lab.pc.folder, 'home/user/culvert')));
    await owner.output('the owner', 'rule add Mail --ports 25 --action block');
    tunnel = await owner.startTunnel();
  });

  const wakeUps = () => threadsOf(tunnel.pid).reduce((sum, thread) => sum + Number(thread.voluntary_ctxt_switches), 0);

  async function expectQuietSpell(meanwhile = () => {}) {
    const first = wakeUps();
    let last = { count: first, at: performance.now() };
    let longest = 0;
    await waitFor(
      () => {
        meanwhile();
        const [at, count] = [performance.now(), wakeUps()];
        if (count !== last.count) last = { count, at };
        longest = Math.max(longest, Math.round(at - last.at));
        return longest >= QUIET_MS;
      },
      {
        timeoutMs: SETTLING_MS,
        what: () => `${QUIET_MS} ms with no wake-up. There were ${last.count - first}, at most ${longest} ms apart`,
      },
    );
    expect(tunnel.running).to.equal(true);
  }

  it('makes no wake-ups of its own', () => expectQuietSpell());

  it('is not woken by other files in the folders above its own', () =>
    expectQuietSpell(() => {
      for (const folder of [lab.pc.folder, join(lab.pc.folder, 'home'), dirname(owner.home)]) {
        appendFileSync(join(folder, 'history'), 'a line\n');
        writeFileSync(join(folder, 'draft'), 'text');
        renameSync(join(folder, 'draft'), join(folder, 'notes'));
        rmSync(join(folder, 'notes'));
      }
    }));
});

describeInLab('a tunnel follows its profile', (lab) => {
  const PROFILE = 'profiles/Default.ppx';
  const at = (...parts: string[]) => join(lab.pc.folder, ...parts);
  const home = () => at('above/user/culvert');
  const profile = () => join(home(), PROFILE);

  function write(path: string, address: string): string {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, profileBlocking(address));
    return path;
  }

  function pointAt(target: string) {
    mkdirSync(dirname(profile()), { recursive: true });
    symlinkSync(target, `${profile()}.link`);
    renameSync(`${profile()}.link`, profile());
  }

  const saveAsEditorsDo = (path: string, address: string) => renameSync(write(`${path}.draft`, address), path);
  const applied = (edit: (address: string) => unknown) => expectApplied(lab.pc, edit);
  // Each test ends with this: to notice a change is not yet to watch the file that it brought.
  const editInPlace = (path: string) => applied((address) => write(path, address));

  before(() => Promise.all([startSite(lab.far), new Owner(lab.pc, makeOwnersFolder(home())).startTunnel()]));

  it('into a folder that did not exist at the start', async () => {
    expect(existsSync(dirname(profile()))).to.equal(false);
    await applied((address) => write(profile(), address));
    await editInPlace(profile());
  });

  it('when an editor renames a new file over it', async () => {
    await applied((address) => saveAsEditorsDo(profile(), address));
    await applied((address) => saveAsEditorsDo(profile(), address));
    await editInPlace(profile());
  });

  it('through a symbolic link, whose target is edited', async () => {
    const target = at('dotfiles/linked.ppx');
    await applied((address) => pointAt(write(target, address)));
    await editInPlace(target);
    await applied((address) => saveAsEditorsDo(target, address));
    await editInPlace(target);
  });

  it('when the link is pointed elsewhere', async () => {
    for (const target of [at('first/linked.ppx'), at('second/linked.ppx')]) {
      await applied((address) => pointAt(write(target, address)));
      await editInPlace(target);
    }
  });

  it('when a folder above is renamed away and replaced', async () => {
    await applied((address) => {
      write(join(makeOwnersFolder(at('restored/user/culvert')), PROFILE), address);
      renameSync(at('above'), at('away'));
      renameSync(at('restored'), at('above'));
    });
    await editInPlace(profile());
  });

  it('onto a file system that is mounted over its home', async () => {
    const mounted = makeOwnersFolder(at('mounted'));
    await applied((address) => {
      write(join(mounted, PROFILE), address);
      return lab.pc.output(['mount', '-n', '--bind', mounted, home()]);
    });
    await editInPlace(join(mounted, PROFILE));
  });
});
