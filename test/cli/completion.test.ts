import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { type Command, Option } from 'commander';
import { suggest } from '../../src/cli/commands/completion/suggest.ts';
import { openKeyring, openStore } from '../../src/cli/open-profile.ts';
import { createProgram } from '../../src/cli/program.ts';
import type { Profile, Proxy, Rule } from '../../src/profile/model.ts';
import { CULVERT } from '../lab/index.ts';
import { needsTools } from '../lab/mocha.ts';
import { type ShellName, typeLines } from './shells.ts';

const HOSTILE = 'a $(touch pwned) `touch pwned`; !! * \\ "b" \'c\'';
const RULES = [HOSTILE, 'Büro: 東京', "'tis", 'Two words', 'Twin', 'Twin', '1', '-x', 'Default'];
const OTHER = 'My $(touch pwned)';

const rule = (name: string): Rule => {
  const ports = name === 'Default' ? '' : '80';
  return { name, enabled: true, apps: '', hosts: '', ports, action: { kind: 'direct' } };
};
const proxy = (id: number, label?: string): Proxy => ({ id, label, protocol: 'socks5', host: 'p.test', port: id });

describe('completion', function () {
  this.timeout(60_000);
  const { CULVERT_HOME } = process.env;
  let [folder, home] = ['', ''];
  let program: Command;

  const culvert = (args: string[], options = {}) =>
    execFileSync(CULVERT[0], [...CULVERT.slice(1), ...args], { encoding: 'utf8', ...options });
  const offered = async (...words: string[]) => (await suggest(program, words)).candidates.map(({ word }) => word);
  const homeState = () =>
    ['.', ...readdirSync(home, { recursive: true })].map((path) => [path, statSync(join(home, `${path}`)).mtimeMs]);

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-completion-'));
    process.env.CULVERT_HOME = home = join(folder, 'home');
    program = await createProgram();
    const fill = (name: string, parts: Partial<Profile>) =>
      openStore().update(name, (profile) => ({ ...profile, ...parts }), openKeyring());
    await fill('Default', {
      rules: RULES.map(rule),
      proxies: [proxy(100, 'Head office'), proxy(101), proxy(102, 'x,y')],
      chains: [{ id: 103, name: 'Pool', kind: 'simple', hops: [{ proxyId: 100, enabled: true }] }],
      lists: [{ name: 'ads', source: 'file:///ads.txt', refreshHours: 24 }],
    });
    await openStore().create(OTHER);
    const login = { username: 'ann', password: 's3cret' };
    await fill(OTHER, { rules: [rule('Elsewhere')], proxies: [{ ...proxy(100, 'Sealed'), login }] });
    const env = { ...process.env, CULVERT_MASTER_PASSWORD: 'open sesame' };
    culvert(['profile', 'encrypt', 'master', '--profile', OTHER], { env });
  });

  after(() => {
    if (CULVERT_HOME === undefined) delete process.env.CULVERT_HOME;
    else process.env.CULVERT_HOME = CULVERT_HOME;
    rmSync(folder, { recursive: true });
  });

  it('offers the interfaces of this computer', async () => {
    expect(await offered('rule', 'add', 'A', '--interface', '')).to.include.oneOf(['lo', 'lo0']);
  });

  it('gives the script as JSON', () => {
    expect(JSON.parse(culvert(['completion', 'zsh', '--json']))).to.deep.equal({
      script: culvert(['completion', 'zsh']),
    });
  });

  it('follows a command that it has never heard of, and leaves out what is hidden', async () => {
    program
      .command('novel <rule>')
      .addOption(new Option('--shade <shade>').choices(['red', 'blue']))
      .addOption(new Option('--secret').hideHelp());
    program.command('covert', { hidden: true });
    expect(await offered(''))
      .to.include('novel')
      .and.not.include('covert');
    expect(await offered('novel', '-')).to.have.members(['--shade', '--help', '-h']);
    expect(await offered('novel', '--shade', '')).to.deep.equal(['red', 'blue']);
    expect(await offered('novel', '--shade', 'red', '')).to.include('Two words');
  });

  for (const [line, words] of [
    ['rule remove ', [...RULES.slice(0, 4), '5', '6', '7', '8', 'Default']],
    ['rule move Twin ', ['up', 'down', 'top', 'bottom']],
    ['rule add ', []],
    ['rule add x --action ', ['direct', 'block', 'proxy:Head office', 'proxy:p.test:101', 'proxy:x,y', 'chain:Pool']],
    ['rule add x --hosts a.test;', ['a.test;list:ads']],
    ['chain add x --hops 100,', ['100,Head office', '100,p.test:101', '100,102']],
    ['chain edit ', ['Pool']],
    ['proxy import - --chain ', ['Pool']],
    ['list update ', ['ads']],
    ['list add ', []],
    ['profile use ', ['Default', OTHER]],
    ['profile rename Default ', []],
    ['set handle-direct ', ['on', 'off']],
    ['set log-level ', ['error', 'normal', 'verbose']],
    ['up --proxy ', []],
    ['rule remove --profile missing ', []],
  ] as const) {
    it(`knows what may follow "${line}"`, async () => {
      expect(await offered(...line.split(' '))).to.deep.equal(words);
    });
  }

  it('does not wait for a profile that is a pipe', () => {
    execFileSync('mkfifo', [join(folder, 'pipe')]);
    const input = ['rule', 'remove', '--profile', join(folder, 'pipe'), '', ''].join('\0');
    expect(culvert(['completion', 'zsh', '--answer'], { input, timeout: 30_000 })).to.equal('words\n');
  });

  const AFTER_DASHES: [string, string[]][] = [
    ['run --proxy http://a:1 -- culver\t', ['run', '--proxy', 'http://a:1', '--', 'culvert']],
    ['run -- culvert stat\t', ['run', '--', 'culvert', 'status']],
  ];
  const EVERYWHERE: [string, string[]][] = [
    ['up --dns=lo\t', ['up', '--dns=local']],
    ['rule remove a\t', ['rule', 'remove', HOSTILE]],
    ["rule remove 'a\t", ['rule', 'remove', HOSTILE]],
    ['rule remove "a\t', ['rule', 'remove', HOSTILE]],
    ['rule remove Büro:\t', ['rule', 'remove', 'Büro: 東京']],
    ['rule add x --action proxy:Head\\ o\t', ['rule', 'add', 'x', '--action', 'proxy:Head office']],
    ['proxy edit --profile My\tS\t', ['proxy', 'edit', '--profile', OTHER, 'Sealed']],
    ['rule edit --profile=broken.ppx s\t', ['rule', 'edit', '--profile=broken.ppx', 's']],
    ['up --profile=som\t', ['up', '--profile=some file.ppx']],
    AFTER_DASHES[0],
  ];

  for (const [shell, tools, cases] of [
    ['bash', [], [...EVERYWHERE, ["rule remove \\'\t", ['rule', 'remove', "'tis"]]]],
    ['bash with bash-completion', ['dh_bash-completion'], AFTER_DASHES],
    ['zsh', ['zsh'], [...EVERYWHERE, AFTER_DASHES[1]]],
    ['fish', ['fish'], [...EVERYWHERE, AFTER_DASHES[1]]],
  ] as [ShellName, Parameters<typeof needsTools>[1][], [string, string[]][]][]) {
    it(`completes to words that work in ${shell}, and runs, asks and writes nothing`, async function () {
      needsTools(this, ...tools);
      const place = join(folder, shell.replaceAll(' ', '-'));
      mkdirSync(place);
      for (const name of ['some file.ppx', 'broken.ppx']) writeFileSync(join(place, name), '<');
      const before = homeState();
      const lines = cases.map(([line]) => `culvert ${line}`);

      const { screen, runs } = await typeLines(shell, place, home, lines);

      expect(runs, screen).to.deep.equal(cases.map(([, words]) => words));
      expect(screen).not.to.match(/culvert:|password|not found|unknown command|error/i);
      expect(existsSync(join(place, 'pwned'))).to.equal(false);
      expect(homeState()).to.deep.equal(before);
    });
  }
});
