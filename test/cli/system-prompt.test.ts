// Stand-ins for what cannot be had here: macOS, and a desktop's agent with a Cancel button.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { askMacOs, askPolkit } from '../../src/cli/from-page/system-prompt.ts';
import { useHome } from './store-home.ts';

describe("the system's prompt", () => {
  const home = useHome();
  const never = new AbortController().signal;
  const failureOf = (asking) =>
    asking.then(
      () => expect.fail('It succeeded.'),
      (error) => error,
    );

  function standIn(name, script) {
    writeFileSync(home.at(name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    return home.at(name);
  }

  it('on macOS, passes the words and the owner through a shell, and a large input through a pipe', async () => {
    const osascript = standIn('osascript', `printf '%s\\n' "$@" >${home.at('args')}; exec env -i /bin/sh -c "$7"`);
    const odd = `a "b" \\ $(c) \`d\` it's`;
    const input = `${'secret '.repeat(100_000)}\n`;
    const report = `{ printf '%s\\n' "$SUDO_UID:$SUDO_GID" "$0"; cat; } >${home.at('seen')}`;
    await askMacOs(['/bin/sh', '-c', report, odd], input, never, osascript);
    expect(readFileSync(home.at('seen'), 'utf8')).to.equal(
      `${process.getuid!()}:${process.getgid!()}\n${odd}\n${input}`,
    );
    const args = readFileSync(home.at('args'), 'utf8');
    expect(args).to.include('with administrator privileges').and.not.include('secret');
    expect(existsSync(/<(\S+)\/input$/m.exec(args)![1]!)).to.equal(false);
  });

  for (const [said, message, exitStatus] of [
    ['User canceled. (-128)', /dismissed/, 126],
    ['The administrator user name or password was incorrect. (-60005)', /password was wrong/, 126],
    ['No user interaction allowed. (-1713)', /did not run Culvert as root \(No user interaction/, 126],
    ['a warning\rculvert: No device (busy). (1)', /^No device \(busy\)\.$/, 1],
  ] as const) {
    it(`on macOS, understands ${JSON.stringify(said)}`, async () => {
      const osascript = standIn('osascript', `echo '12:97: execution error: ${said}' >&2; exit 1`);
      const failure = await failureOf(askMacOs(['/bin/true'], 'never read\n', never, osascript));
      expect(failure.message).to.match(message);
      expect(failure.exitStatus).to.equal(exitStatus);
    });
  }

  it("on Linux, understands a press on the prompt's Cancel", async () => {
    standIn('pkexec', 'echo "Error executing command as another user: Request dismissed" >&2; exit 126');
    const { PATH } = process.env;
    process.env.PATH = home.folder;
    const failure = await failureOf(askPolkit(['/bin/true'], '', never)).finally(() => (process.env.PATH = PATH));
    expect(failure).to.include({ message: 'The password prompt was dismissed.', exitStatus: 126 });
  });
});
