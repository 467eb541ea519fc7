import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { execsIn } from '../../src/programs/launchers/shell-script.ts';
import { Tracer } from '../../src/programs/launchers/tracer.ts';
import { damaged, fuzz } from '../fuzz/fuzz.ts';

const SCRIPTS = {
  'a name in the PATH': ['exec engine "$@"', ['ROOT/lib/real']],
  'variables, in any branch': [
    'APP=real\nLIB=ROOT/lib # it\'s here\nif [ -n "$1" ]; then exec $LIB/$APP $FLAGS "$@"; else exec "${OTHER:-$LIB/other}" "$@"; fi',
    ['ROOT/lib/real', 'ROOT/lib/other'],
  ],
  'its own folder': [
    'export SELF="`readlink -f "$0"`"\nHERE="$(dirname "$SELF")"\nexec -a "$0" "$HERE/../lib/real" "$@"',
    ['ROOT/lib/real'],
  ],
  'its own folder, by cd': [
    'D=$(cd "${0%/*}" && pwd)\nA=1 exec env -i B=2 nice -n 5 \\\n "$D/../lib/real" "$@" 2>/dev/null',
    ['ROOT/lib/real'],
  ],
  'the main door, not a side one': [
    '[ "$1" = -g ] && exec ROOT/lib/other\nexec >log\nexec ROOT/lib/real "$@"',
    ['ROOT/lib/real'],
  ],
  'a program after a document': [
    'cat <<EOF\nDon\'t\nexec ROOT/lib/other "$@"\nEOF\nexec ROOT/lib/real "$@"',
    ['ROOT/lib/real'],
  ],
  "an interpreter's script, not the interpreter": ['exec python3 -u ROOT/lib/main.py "$@"', ['ROOT/lib/main.py']],
  'a jar': ['exec java $OPTIONS -jar ROOT/lib/app.jar "$@"', ['ROOT/lib/app.jar']],
  'a Flatpak': ['exec /usr/bin/flatpak run --branch=stable org.example.Editor "$@"', ['org.example.Editor']],
  'a Windows program': ['exec wine "C:\\\\Games\\\\game.exe" "$@"', ['game.exe']],
  'nothing, without exec': ['ROOT/lib/real "$@"', []],
  'nothing, if only running it would tell': ['exec "$(cat choice)" "$@"\nexec sh -c "$X" "$@"', []],
  'nothing, if its script or guest is unknown': [
    'exec python3 "$(cat choice)/main.py" "$@"\nexec wine-stable "$name.exe" "$@"\nexec flatpak run "$id" "$@"',
    [],
  ],
  'the interpreter, if that is all it gives': ['exec ROOT/bin/python3 "$@"', ['ROOT/bin/python3']],
  'the program behind a prefix with values': [
    'exec env -u LANG timeout -s INT 1.5m taskset -c 0-3 ROOT/lib/real "$@"',
    ['ROOT/lib/real'],
  ],
  'nothing, if it calls itself': ['exec launcher "$@"', []],
};

describe('a launcher', () => {
  let root;
  const write = (path, text) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text.replaceAll('ROOT', root), { mode: 0o755 });
  };
  const trace = (item) => new Tracer(join(root, 'bin'), undefined).trace(item);
  const targetsOf = (item) => trace(item).launchers.map(({ target }) => target.replace(root, 'ROOT'));

  beforeEach(() => {
    root = realpathSync(mkdtempSync(join(tmpdir(), 'culvert-launchers-')));
    for (const name of ['lib/real', 'lib/other', 'lib/busybox', 'bin/plain']) write(name, '\x7fELF');
    for (const name of ['python3', 'wine-stable', 'flatpak']) write(`bin/${name}`, '\x7fELF');
    symlinkSync('../lib/real', join(root, 'bin/engine'));
  });
  afterEach(() => rmSync(root, { recursive: true }));

  for (const [what, [script, targets]] of Object.entries(SCRIPTS)) {
    it(`turns into ${what}`, () => {
      write('bin/launcher', `#!/bin/sh\n${script}\n`);
      expect(targetsOf('launcher')).to.deep.equal(targets);
    });
  }

  it('that gives fixed operands means only the process that has them', () => {
    write('bin/launcher', '#!/bin/bash\nexec engine --mode fast -q host.test "$@"\n');
    expect(trace('launcher').launchers.map(({ words }) => words)).to.deep.equal([[]]);
    write('bin/launcher', '#!/bin/bash\nexec engine sync host.test "$@"\n');
    expect(trace('launcher').launchers.map(({ words }) => words)).to.deep.equal([['sync', 'host.test']]);
  });

  it('that does one job does not cover every use of its tool, though options come first', () => {
    for (const [line, words] of [
      ['-N host.test', ['host.test']],
      ['-fsS https://host.test/a "$@"', ['https://host.test/a']],
      ['-t ann@host.test "$@"', ['ann@host.test']],
    ]) {
      write('bin/launcher', `#!/bin/sh\nexec engine ${line}\n`);
      expect(trace('launcher').launchers[0].words, line).to.deep.equal(words);
    }
  });

  it('is told from a link, a plain program and one that is missing', () => {
    expect(['Engine.exe', 'plain', 'absent-program'].map((item) => trace(item).kind)).to.deep.equal([
      'link',
      'program',
      'missing',
    ]);
    expect(targetsOf(join(root, 'bin/engine'))).to.deep.equal(['ROOT/lib/real']);
  });

  it('that leads to a file of many programs covers only its own', () => {
    symlinkSync('../lib/busybox', join(root, 'bin/applet'));
    expect(targetsOf(join(root, 'bin/applet'))).to.deep.equal(['applet']);
  });

  it('is read without a fault, however it is damaged', () => {
    const host = { realPath: (path) => path, which: () => null, home: undefined };
    const samples = Object.values(SCRIPTS).map(([script]) => Buffer.from(script));
    fuzz(damaged(...samples), 2000, [true, false], (bytes) => execsIn(bytes.toString(), '/bin/a', host).length > 0);
  });
});
