// A "binary" here is the text that `otool -l` prints of a real one. The fake tools refuse what Apple's refuse.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { takeLibrariesAlong } from '../../src/service/mac-libraries.ts';

const TOOLS = {
  otool: '[[ $1 == -l && $# == 2 ]] && cat "$2"',
  codesign: `[[ "\${*:1:3}" == '--force --sign -' && $# == 4 ]] && echo signed >>"$4"`,
  install_name_tool: `
    file=\${*: -1}; text=$(grep -vx signed "$file")
    while (($# > 1)); do
      case $1 in
        -change) text=\${text//"name $2 (offset"/"name $3 (offset"}; shift 3 ;;
        -delete_rpath) [[ $text == *"path $2 (offset"* ]] || exit 1; text=\${text/"path $2 (offset"/gone}; shift 2 ;;
        *) exit 1 ;;
      esac
    done
    echo "$text" >"$file"`,
};

describe("root's copy of a Node with shared libraries, as Homebrew's", () => {
  const { PATH } = process.env;
  let top;
  function put(path, text) {
    fs.mkdirSync(dirname(join(top, path)), { recursive: true });
    fs.writeFileSync(join(top, path), text, { mode: 0o755 });
  }
  function binary(path, ...commands) {
    const blocks = commands.map((command) => {
      const [, kind, name] = /^(\w+) (.*)/.exec(command.replace('BREW', join(top, 'brew')));
      const line = kind === 'RPATH' ? `path ${name} (offset 12)` : `name ${name} (offset 24)`;
      return `Load command 1\n          cmd LC_${kind}\n      cmdsize 56\n         ${line}\n`;
    });
    put(`brew/${path}`, `from ${path}\n${blocks.join('')}signed\n`);
  }
  const copy = (source, target) => put(target.slice(top.length), fs.readFileSync(source));
  function take() {
    const [node, copyOfNode] = [join(top, 'brew/node/bin/node'), join(top, 'root/node')];
    copy(node, copyOfNode);
    takeLibrariesAlong(node, copyOfNode, copy);
  }
  function read(path) {
    const text = fs.readFileSync(join(top, 'root', path), 'utf8');
    expect(text.endsWith('signed\n'), `${path} is signed`).to.equal(true);
    return [
      /from (.*)/.exec(text)[1],
      ...Array.from(text.matchAll(/(?<!ID_DYLIB\n.*\n.*)(?:name|path) (.*) \(/g), ([, name]) => name),
    ];
  }

  beforeEach(() => {
    top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'culvert brew-')));
    for (const [name, body] of Object.entries(TOOLS)) put(`tools/${name}`, `#!/bin/bash\n${body}\n`);
    process.env.PATH = `${top}/tools:${PATH}`;
  });
  afterEach(() => {
    process.env.PATH = PATH;
    fs.rmSync(top, { recursive: true });
  });

  it('loads only copies and the system, by whatever name each library was reached', () => {
    binary(
      'node/bin/node',
      'LOAD_DYLIB @rpath/libnode.dylib',
      'LOAD_DYLIB /usr/lib/libSystem.B.dylib',
      'RPATH @loader_path',
      'RPATH @loader_path/../lib',
    );
    binary(
      'node/lib/libnode.dylib',
      'ID_DYLIB BREW/node/lib/libnode.dylib',
      'LOAD_DYLIB BREW/opt/libssl.dylib',
      'LOAD_WEAK_DYLIB @rpath/libz.dylib',
    );
    binary('node/lib/libz.dylib');
    binary('ssl/libssl.3.dylib', 'REEXPORT_DYLIB @loader_path/libz.dylib', 'RPATH BREW/lib');
    binary('ssl/libz.dylib', 'LOAD_UPWARD_DYLIB BREW/ssl/libssl.3.dylib');
    fs.mkdirSync(join(top, 'brew/opt'));
    fs.symlinkSync('../ssl/libssl.3.dylib', join(top, 'brew/opt/libssl.dylib'));
    take();
    const own = (...names) => names.map((name) => `@executable_path/lib/${name}.dylib`);
    expect(read('node')).to.eql(['node/bin/node', ...own('libnode'), '/usr/lib/libSystem.B.dylib']);
    expect(Object.fromEntries(fs.readdirSync(join(top, 'root/lib')).map((name) => [name, read(`lib/${name}`)]))).to.eql(
      {
        'libnode.dylib': ['node/lib/libnode.dylib', ...own('libssl.3', 'libz')],
        'libssl.3.dylib': ['ssl/libssl.3.dylib', ...own('3-libz')],
        'libz.dylib': ['node/lib/libz.dylib'],
        '3-libz.dylib': ['ssl/libz.dylib', ...own('libssl.3')],
      },
    );
  });

  it('is refused when a library is missing, or a tool is', () => {
    binary('node/bin/node', 'LOAD_DYLIB /usr/lib/../../nowhere/libuv.dylib');
    expect(take).to.throw('libuv.dylib, which is missing');
    binary('node/bin/node', 'LOAD_WEAK_DYLIB BREW/absent.dylib');
    expect(take).to.throw('absent.dylib, which is missing');
    put('tools/otool', '#!/bin/sh\necho "xcode-select: note: No developer tools were found" >&2; exit 1');
    expect(take).to.throw('xcode-select --install');
  });
});
