import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { createProgram } from '../../src/cli/program.ts';
import { aimSuggestions, shellWord } from '../../src/suggestions.ts';
import { CULVERT } from '../lab/index.ts';
import { useHome } from './store-home.ts';

const WINDOWS = 'test/fixtures/profiles/windows.ppx';
const ODD_NAME = `Ann's "work" $(touch made) & co`;

/** Null if the command line takes the words. Nothing is run. */
async function complaintAbout(words) {
  const program = await createProgram();
  const reached = new Error('the action was reached');
  program.hook('preAction', () => Promise.reject(reached));
  const error = await program.parseAsync(words, { from: 'user' }).catch((thrown) => thrown);
  return error === reached ? null : `${words.join(' ')}: ${error.message}`;
}

describe('a command that a message suggests', () => {
  const home = useHome();

  /** Types the first suggestion of the text into a shell. */
  async function follow(text, env = {}) {
    const [, command] = /"culvert ((?:'[^']*'|\\'|[^"'\\])*)"/.exec(text);
    const typed = await home.exec(['sh', '-c', `${CULVERT.map(shellWord).join(' ')} ${command}`], env);
    expect(typed.status, `${command}: ${typed.stderr}`).to.equal(0);
    return typed.stdout;
  }

  it('is one that the command line takes, with all that it needs', async () => {
    const paths = readdirSync('src', { recursive: true }).filter((path) => /\.tsx?$/.test(path));
    // That one holds patterns that match suggestions, and makes none.
    const sources = paths
      .filter((path) => !path.endsWith('page-words.ts'))
      .map((path) => readFileSync(`src/${path}`, 'utf8'));
    const found = sources.flatMap((text) => [...text.matchAll(/"(?:sudo )?culvert ([^"\n]+)"/g)]);
    const lines = new Set(found.map(([, line]) => line.replace(/^\$\{[^}]+\}/, 'rule').replace(/\$\{[^}]+\}/g, '1')));
    const commands = [...lines].filter((line) => !line.endsWith('--help'));
    expect(commands.length).to.be.above(30);
    const complaints = await Promise.all(commands.map((line) => complaintAbout(line.split(' '))));
    expect(complaints.filter(Boolean)).to.deep.equal([]);
    expect(await complaintAbout(['proxy', 'edit'])).to.include('missing required argument');
  });

  it("retypes the imported profile's password, and not the active one's", async () => {
    await home.ok(['proxy', 'add', 'socks5://ann:mine@a.test:1080']);
    const before = home.text('Default');
    copyFileSync(WINDOWS, home.at('w.ppx'));
    const printed = await home.ok(['profile', 'import', 'w.ppx', '--name', ODD_NAME]);
    await follow(printed, { CULVERT_PROXY_PASSWORD: 'theirs' });
    expect(await home.passwords(`profiles/${ODD_NAME}.ppx`)).to.include('theirs');
    expect(home.text('Default')).to.equal(before);
    expect(home.files()).not.to.have.property('made');
  });

  it('mends the file that was checked', async () => {
    copyFileSync(WINDOWS, home.at('my file.ppx'));
    const aboutPassword = async () => {
      const { warnings } = JSON.parse(await home.ok(['check', 'my file.ppx', '--json']));
      return warnings.filter((warning) => warning.includes('type it again'));
    };
    const [warning, ...others] = await aboutPassword();
    await follow(warning, { CULVERT_PROXY_PASSWORD: 'theirs' });
    expect(await aboutPassword()).to.deep.equal(others);
  });

  it('does not lead from a checked pipe to the active profile', async () => {
    copyFileSync(WINDOWS, home.at('w.ppx'));
    const { stdout } = await home.exec(['sh', '-c', `${CULVERT.map(shellWord).join(' ')} check - < w.ppx`]);
    expect(stdout).to.include('"culvert proxy edit 100 --ask-password --profile FILE"');
  });

  it('names the profile of the command, in a result and in an error', async () => {
    await home.ok(['profile', 'new', 'Work']);
    await follow(await home.ok(['proxy', 'add', 'socks5://a.test:1080', '--profile', 'Work']));
    expect(await home.ok(['explain', 'b.test', '--profile', 'Work'])).to.include('a.test:1080');
    const plain = ['proxy', 'add', 'http-plain://a.test:3128', '--profile', 'Work'];
    await follow((await home.exec([...CULVERT, ...plain])).stderr);
    await home.ok(plain);
    expect(home.files()).not.to.have.property('profiles/Default.ppx');
  });

  it('takes the profile after any quoted name, and only where it has one to work on', () => {
    const command = `culvert rule edit ${shellWord(ODD_NAME)} --children`;
    expect(aimSuggestions(`Run "${command}", not "culvert down".`, '$&')).to.equal(
      `Run "${command} --profile '$&'", not "culvert down".`,
    );
    expect(
      execFileSync('sh', ['-c', `printf %s ${shellWord(`'${ODD_NAME}\\`)}`], { cwd: home.folder }).toString(),
    ).to.equal(`'${ODD_NAME}\\`);
  });
});
