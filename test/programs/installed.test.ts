import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { listFolder } from '../../src/programs/folder.ts';
import { readIcons } from '../../src/programs/icons.ts';
import { installedEntries } from '../../src/programs/installed.ts';
import { Tracer } from '../../src/programs/launchers/tracer.ts';

const png = (mark) => Buffer.concat([Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.from(mark)]);
const pngUrl = (mark) => `data:image/png;base64,${png(mark).toString('base64')}`;

describe('what a picker of programs is offered', () => {
  let home;
  beforeEach(() => (home = mkdtempSync(join(tmpdir(), 'culvert-menus-'))));
  afterEach(() => rmSync(home, { recursive: true }));

  function put(path, content = '', mode = 0o755) {
    mkdirSync(dirname(join(home, path)), { recursive: true });
    writeFileSync(join(home, path), content, { mode });
    return join(home, path);
  }
  function entries(...lines) {
    for (const [index, text] of lines.entries()) {
      put(`.local/share/applications/culvert-test-${index}.desktop`, `[Desktop Entry]\nType=Application\n${text}\n`);
    }
    const { XDG_DATA_HOME, XDG_DATA_DIRS } = process.env;
    Object.assign(process.env, { XDG_DATA_HOME: '', XDG_DATA_DIRS: '/nowhere' });
    const found = installedEntries(home, new Tracer('', home));
    for (const [name, value] of Object.entries({ XDG_DATA_HOME, XDG_DATA_DIRS })) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
    return found.filter(({ path }) => !/^\/(var\/lib|snap)\//.test(path));
  }

  it('titles a program by its plainest entry, and never by a page or a game that it opens', () => {
    const [suite, store] = [put('bin/suite'), put('bin/store')];
    const found = entries(
      'Name=Writer\nExec=suite --writer %U',
      'Name=Suite\nName[de]=Paket\nIcon=suite\nExec=suite %U',
      'Name=Mail\nExec=suite --app=https://mail.test',
      'Name=A game\nIcon=game\nExec=store store://run/1',
    );
    expect(found).to.have.deep.members([
      { name: 'suite', path: suite, title: 'Suite', icon: 'suite' },
      { name: 'store', path: store },
    ]);
  });

  it("names an interpreter's script, and leaves out a command that only a shell understands", () => {
    const script = put('apps/notes.py');
    const found = entries(`Name=Notes\nExec=python3 -u ${script} %f`, 'Name=Anything\nExec=sh -c "cd /; run"');
    expect(found.map(({ name, title }) => [name, title])).to.eql([['notes.py', 'Notes']]);
  });

  it('gives the path of a launcher that its name would not find', () => {
    const real = put('opt/real');
    const [far, near] = ['opt/launch', 'bin/near'].map((path) => put(path, `#!/bin/sh\nexec ${real} "$@"\n`));
    const found = entries(`Exec=${far}`, `Exec=${near}`, `Exec=${real}`);
    expect(Object.fromEntries(found.map(({ name, item }) => [name, item]))).to.eql({
      launch: far,
      near: undefined,
      real: undefined,
    });
  });

  it('finds icons in themes, pixmaps, paths and bundles, and hands out nothing but pictures', async () => {
    put('icons/hicolor/256x256/apps/a.png', png('big'));
    put('icons/hicolor/48x48/apps/a.png', png('fit'));
    put('icons/other/apps/48/b.png', png('themed'));
    put('pixmaps/c.png', png('old'));
    put('pixmaps/huge.png', png('x'.repeat(300_000)));
    execFileSync('mkfifo', [join(home, 'pixmaps/pipe.png')]);
    const entry = (type, data) => Buffer.concat([Buffer.from(type), Buffer.from([0, 0, 0, data.length + 8]), data]);
    const icns = Buffer.concat([entry('icns', Buffer.alloc(0)), entry('ic08', png('big')), entry('ic12', png('mac'))]);
    put('A.app/Contents/Resources/logo.icns', icns);
    put('A.app/Contents/Info.plist', '<key>CFBundleIconFile</key>\n\t<string>logo.icns</string>');
    put('Cut.app/Contents/Resources/AppIcon.icns', Buffer.concat([icns.subarray(0, 8), Buffer.alloc(21)]));
    const [own, secret, bundle] = [put('own', png('own')), put('secret.png', 'key'), join(home, 'A.app')];
    const wanted = ['a', 'b', 'c.png', own, bundle, 'huge', 'pipe', secret, '../secret', join(home, 'Cut.app'), 'none'];
    expect(Object.fromEntries(await readIcons(wanted, [home]))).to.eql({
      a: pngUrl('fit'),
      b: pngUrl('themed'),
      'c.png': pngUrl('old'),
      [own]: pngUrl('own'),
      [bundle]: pngUrl('mac'),
    });
  });

  it('lists folders and programs, hidden ones last, and refuses a path that is not whole', async () => {
    for (const path of ['tool', 'sub/x', '.hidden/x', 'A.app/x']) put(path);
    for (const path of ['game.exe', 'letter.txt']) put(path, '', 0o644);
    symlinkSync('/nowhere', join(home, 'dangling'));
    const { entries, parent } = await listFolder('~/', home);
    expect(entries.map(({ name, kind }) => `${kind} ${name}`)).to.eql([
      'folder sub',
      'program A.app',
      'program game.exe',
      'program tool',
      'folder .hidden',
    ]);
    expect(parent).to.equal(dirname(home));
    for (const [path, words] of [
      ['sub', 'begins with /'],
      ['~/tool', 'not a folder'],
      ['/a\0b', 'Cannot list'],
    ]) {
      expect(await listFolder(path, home).catch((error) => error.message)).to.include(words);
    }
  });
});
