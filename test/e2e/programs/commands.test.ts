import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, runCulvert, startSite, startTunnel } from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { Shelf, URL } from './helpers.ts';

describeInFreshLabs('what the commands say of programs', (lab) => {
  let shelf, env;
  beforeEach(async () => {
    shelf = new Shelf(lab);
    env = { ...(await shelf.env()), XDG_DATA_HOME: shelf.folder };
  });

  const culvert = async (...args) => (await runCulvert(lab.pc, args, { env })).stdout;
  const json = async (...args) => JSON.parse(await culvert(...args, '--json'));
  const add = (name, ...more) => culvert('rule', 'add', name, '--action', 'block', ...more);
  const withChildren = async () =>
    (await json('rule', 'list')).filter(({ children }) => children).map(({ position }) => position);

  it('rule add and check say what will really connect', async () => {
    const real = await shelf.copyOf('curl', 'opt/real');
    shelf.link(real, 'linked');
    shelf.script('launcher', `exec ${real} "$@"`);
    shelf.script('job', 'curl "$@"');
    const said = await add('All', '--apps', 'linked; launcher; job; no-such-program; curl; any*mask');
    const { notes, warnings } = await json('check');
    expect(notes).to.have.length(4);
    expect(notes[0]).to.include(`is a link to ${real}`);
    expect(notes[1]).to.include(`is a script that turns into ${real}`);
    expect(notes[2]).to.include('--children');
    expect(notes[3]).to.include('is not on this computer');
    for (const note of notes) expect(said).to.include(note);
    expect(warnings).to.be.empty;
    expect(await culvert('rule', 'edit', 'All', '--children')).not.to.include('"job"');
  });

  it('rule add promises no more than the rule does', async () => {
    await Promise.all(['plain', 'git-lfs'].map((name) => shelf.copyOf('curl', name)));
    shelf.script('shim', 'exec "$(cat choice)" "$@"');
    shelf.script('job', `exec plain -s ${URL}`);
    expect(await add('Plain', '--apps', 'plain.exe; git-lfs')).not.to.include('Note');
    expect(await add('Shim', '--apps', 'shim', '--children')).to.include('List that program too');
    expect(await add('Job', '--apps', 'job')).to.include("while it has the script's arguments");
  });

  it('keep --children with its rule through a move, a twin and another editor', async () => {
    await add('Git', '--apps', 'git');
    await add('Git', '--apps', 'git', '--children');
    expect(await withChildren()).to.deep.equal([3]);
    expect((await json('check')).warnings).to.be.empty;
    await culvert('rule', 'move', '3', 'top');
    expect(await withChildren()).to.deep.equal([1]);
    expect((await json('check')).warnings.join()).to.include('is never reached');
    await culvert('rule', 'remove', '3');
    const file = join(culvertHome(lab.pc), 'profiles/Default.ppx');
    writeFileSync(file, readFileSync(file, 'utf8').replace(/(<RuleList>[^]*?<Applications>)git/, '$1git; hg'));
    expect(await withChildren()).to.deep.equal([1]);
    await culvert('rule', 'edit', 'Git', '--no-children');
    expect(await withChildren()).to.be.empty;
    expect(await runCulvert(lab.pc, ['rule', 'edit', 'Localhost', '--children'])).to.include({ status: 2 });
  });

  it('programs lists what runs, what has connected and what is installed', async () => {
    const [editor, sleeper, fetcher] = await Promise.all([
      shelf.copyOf('curl', 'editor'),
      shelf.copyOf('sleep', 'sleeper'),
      shelf.copyOf('curl', 'fetcher'),
    ]);
    lab.pc.writeFile(
      'shelf/applications/editor.desktop',
      '[Desktop Entry]\nType=Application\nExec=env A=1 editor %U\n[Desktop Action a]\nExec=other\n',
    );
    lab.pc.start([sleeper, 60]);
    await Promise.all([startSite(lab.far), startTunnel(lab.pc)]);
    await shelf.wayOf(`fetcher -qs ${URL}`);
    const none = { running: false, installed: false, connected: false };
    expect(await json('programs')).to.include.deep.members([
      { ...none, name: 'editor', path: editor, installed: true },
      { ...none, name: 'sleeper', path: sleeper, running: true },
      { ...none, name: 'fetcher', path: fetcher, connected: true },
    ]);
    expect(await culvert('programs')).to.match(/^sleeper +running +\//m);
  });

  it('up and doctor warn of proxy variables, and never show their values', async () => {
    env.ALL_PROXY = 'socks5://ann:s3cret@127.0.0.1:1080';
    const tunnel = await startTunnel(lab.pc, [], { env });
    const doctor = await culvert('doctor');
    for (const output of [tunnel.output, doctor])
      expect(output).to.include('ALL_PROXY is set').and.not.include('s3cret');
    expect((await json('status')).warnings.map(({ code }) => code)).to.deep.equal(['proxy-variables']);
  });
});
