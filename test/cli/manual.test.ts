import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { Command } from 'commander';
import { renderManual } from '../../src/cli/manual.ts';
import { createProgram } from '../../src/cli/program.ts';
import { needsTools } from '../lab/mocha.ts';

/** The page as plain text, with no line broken. */
function format(input: string): string {
  const { status, stdout, stderr } = spawnSync('mandoc', ['-Wwarning', '-Tutf8', '-Owidth=500'], {
    input,
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  });
  expect([status, stderr]).to.deep.equal([0, '']);
  // eslint-disable-next-line no-control-regex
  return stdout.replace(/.\x08/gu, '');
}

const descendantsOf = (parent: Command): Command[] => parent.commands.flatMap((each) => [each, ...descendantsOf(each)]);

describe('the man page', () => {
  let page: string;

  before(function () {
    needsTools(this, 'mandoc');
    page = format(readFileSync(JSON.parse(readFileSync('package.json', 'utf8')).man[0], 'utf8'));
  });

  it('has each command with its own options, and no hidden one', async () => {
    const sections = page.split(/^ {3}(?=culvert )/m);
    for (const command of descendantsOf(await createProgram())) {
      const usage = command.createHelp().commandUsage(command);
      const section = sections.find((text) => text.startsWith(`${usage}\n`));
      expect(section, usage).to.include(command.description());
      for (const { flags, description, hidden } of command.options) {
        if (hidden) expect(section).not.to.include(flags);
        else expect(section).to.include(flags).and.include(description);
      }
    }
  });

  it('has the examples, exit statuses and variables', () => {
    expect(page).to.include("culvert set dns-exclusions 'localhost; *.corp.example'");
    expect(page).to.match(/^ +"\$\(npm root -g\)\/culvert-tun\/docs"$/m);
    expect(page).to.match(/^EXIT STATUS\n +0 +Done[^]*\n +2 +Wrong usage/m);
    expect(page).to.match(/^ENVIRONMENT\n[^]*CULVERT_HOME\s+A folder/m);
  });

  it('shows text that roff would take for its own', () => {
    const lines = ['.SH not a heading', '\'br \\fB C:\\new \\" `a` ^~ --b', 'Büro…'];
    const program = new Command('culvert').description('a tool').version('1');
    program
      .command('odd')
      .usage('"quoted" <x>')
      .description(lines[0])
      .addHelpText('after', `\n${lines.join('\n')}`);
    const text = format(renderManual(program, readFileSync('docs/reference/commands.md', 'utf8'), new Date(0)));
    for (const line of [...lines, 'culvert odd "quoted" <x>']) expect(text).to.include(line);
  });
});
