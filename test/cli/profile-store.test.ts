import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT } from '../lab/index.ts';
import { fixturePath, MAC, parse } from '../profile/fixtures.ts';
import { useHome } from './store-home.ts';

describe('the profile commands', function () {
  this.timeout(60_000);
  const home = useHome();
  const json = async (...args) => JSON.parse(await home.ok([...args, '--json']));
  const names = async () => (await json('profile', 'list')).map(({ name, active }) => (active ? `*${name}` : name));
  const addRule = (name, ...more) => home.ok(['rule', 'add', name, '--hosts', 'a.test', '--action', 'block', ...more]);

  it('makes a profile in a folder that is reached through a link', async () => {
    mkdirSync(home.at('real'));
    symlinkSync('real', home.at('link'));
    await home.ok(['profile', 'new', 'Work'], { CULVERT_HOME: home.at('link') });
    expect(readdirSync(home.at('real/profiles'))).to.deep.equal(['Work.ppx']);
  });

  it('stores the built-in profile on its first edit, and never falls back on it again', async () => {
    expect(await json('profile', 'show')).to.include({ name: 'Default', builtin: true });
    expect(home.files()).to.deep.equal({});
    await addRule('Ads');
    expect(statSync(home.at('profiles/Default.ppx')).mode & 0o777).to.equal(0o600);
    expect(await json('explain', 'a.test:80')).to.include({ rule: 'Ads' });
    rmSync(home.at('profiles/Default.ppx'));
    await home.refuses(['explain', 'a.test:80'], 2, /active profile "Default" is gone/);
    await home.ok(['profile', 'use', 'Default']);
    expect(await json('explain', 'a.test:80')).to.include({ rule: 'Default' });
  });

  it('makes, copies, renames and removes profiles', async () => {
    await home.ok(['profile', 'new', 'Büro <1> & $x', '--use']);
    await addRule('Ads');
    await home.ok(['profile', 'copy', 'Büro <1> & $x', 'Spare']);
    await home.ok(['profile', 'rename', 'Büro <1> & $x', 'Work']);
    expect(await names()).to.deep.equal(['Default', 'Spare', '*Work']);
    expect(await json('explain', 'a.test:80', '--profile', 'Spare')).to.include({ rule: 'Ads' });
    await home.refuses(['profile', 'rename', 'Spare', 'Work'], 1, /already a profile "Work"/);
    await home.refuses(['profile', 'remove', 'Work'], 1, /is the active profile/);
    await home.refuses(['profile', 'use', 'Nope'], 2, /no profile "Nope"/);
    await home.ok(['profile', 'remove', 'Spare']);
    expect(await names()).to.deep.equal(['Default', '*Work']);
  });

  it('refuses names that are not plain file names', async () => {
    for (const name of ['../out', '..', '', 'a\nb', 'x.ppx', 'n'.repeat(201)]) {
      await home.refuses(['profile', 'new', name], 2, /cannot name a profile/);
    }
    await home.refuses(['profile', 'remove', '../out'], 2, /cannot name a profile/);
  });

  it('imports and exports byte for byte, and shows no password', async () => {
    await home.ok(['profile', 'import', fixturePath('mac')]);
    await home.ok(['profile', 'export', 'mac', 'out.ppx']);
    expect(readFileSync(home.at('out.ppx'), 'utf8')).to.equal(MAC);
    for (const flags of [[], ['--json']]) {
      expect(await home.ok(['profile', 'show', 'mac', ...flags]))
        .to.include('ada')
        .and.not.include('p&ss');
    }
    await home.refuses(['profile', 'export', 'mac', 'profiles/mac.ppx'], 2, /the profile itself/);
    await home.refuses(['profile', 'export', 'mac', 'no/out.ppx'], 1, /folder does not exist/);
  });

  it('leaves the store alone when an import fails', async () => {
    await home.ok(['profile', 'import', fixturePath('mac')]);
    writeFileSync(home.at('cut.ppx'), MAC.slice(0, 900));
    writeFileSync(home.at('old.prx'), Buffer.from([1, 2, 3]));
    await home.refuses(['profile', 'import', 'cut.ppx', '--name', 'mac', '--replace'], 2, /cut\.ppx, line \d+/);
    await home.refuses(['profile', 'import', 'old.prx'], 2, /Proxifier 2 or later/);
    await home.refuses(['profile', 'import', '/dev/zero'], 2, /larger than 16 MiB/);
    await home.refuses(['profile', 'import', fixturePath('windows'), '--name', 'mac'], 1, /already/);
  });

  it('says what is wrong with the record of the active profile, and lets "use" mend it', async () => {
    writeFileSync(home.at('active-profile.json'), '{"version":2}');
    await home.refuses(['profile', 'show'], 1, /later release/);
    writeFileSync(home.at('active-profile.json'), '{"vers');
    await home.refuses(['profile', 'show'], 1, /damaged; choose a profile/);
    await home.ok(['profile', 'use', 'Default']);
    expect(await names()).to.deep.equal(['*Default']);
  });

  it('loses none of many edits made at once, by name, by path and through a link', async () => {
    for (const folder of ['profiles', 'dotfiles']) mkdirSync(home.at(folder));
    writeFileSync(home.at('dotfiles/real.ppx'), MAC);
    symlinkSync('../dotfiles/real.ppx', home.at('profiles/Linked.ppx'));
    const refs = ['Linked', 'profiles/Linked.ppx', 'dotfiles/real.ppx'];
    const added = Array.from({ length: 15 }, (_, index) => `R${index}`);
    await Promise.all(added.map((name, index) => addRule(name, '--profile', refs[index % 3])));
    expect(parse(home.text('Linked')).profile.rules.map(({ name }) => name)).to.include.members(added);
    await home.ok(['profile', 'rename', 'Linked', 'Moved']);
    expect(lstatSync(home.at('profiles/Moved.ppx')).isSymbolicLink()).to.equal(true);
  });

  it('waits for a lock, and goes on when its holder is killed', async function () {
    if (spawnSync('flock', ['--version']).error) this.skip();
    await addRule('First');
    writeFileSync(home.at('profiles/.culvert-0123456789abcdef.tmp'), 'half a save');
    const holder = home.start(['flock', '--no-fork', 'profiles', 'sh', '-c', 'echo held; exec cat']);
    await once(holder.stdout, 'data');
    const edit = addRule('Second');
    const whileHeld = await home.ok(['profile', 'show']).finally(() => holder.kill('SIGKILL'));
    await edit;
    expect(whileHeld).not.to.include('Second');
    expect(home.text('Default')).to.include('Second');
    expect(readdirSync(home.at('profiles'))).to.deep.equal(['Default.ppx']);
  });

  it('leaves the store as it was on a full disk', async function () {
    const isolated = ['unshare', '--map-root-user', '--mount'];
    if (spawnSync(isolated[0], [...isolated.slice(1), 'true']).status !== 0) this.skip();
    mkdirSync(home.at('disk'));
    const script = `mount -t tmpfs -o size=64k none disk && "$@" profile new Work --use >/dev/null || exit 9
      cat /dev/zero >disk/filler 2>/dev/null; cp -r disk before
      "$@" rule add Ads --ports 1 --action block; "$@" profile import "$MAC"; "$@" profile rename Work Home
      "$@" proxy add socks5://u:p@a.test:1; "$@" profile export Work disk/out.ppx
      diff -r -x keys before disk`;
    const env = { CULVERT_HOME: home.at('disk'), MAC: fixturePath('mac') };
    const { status, stdout, stderr } = await home.exec([...isolated, 'sh', '-c', script, 'sh', ...CULVERT], env);
    expect([status, stdout]).to.deep.equal([0, '']);
    expect(stderr).to.match(/^(culvert: Cannot save .*: the disk is full; free some space\.\n){5}$/);
  });
});
