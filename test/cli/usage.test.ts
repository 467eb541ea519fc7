import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { maskPassword } from '../../src/cli/passwords.ts';
import { CULVERT } from '../lab/index.ts';

const [node, entry] = CULVERT;
// An empty store, whatever profiles the user has.
const env = { ...process.env, CULVERT_HOME: '/dev/null/culvert' };
const culvert = (...args) => spawnSync(node, [entry, ...args], { encoding: 'utf8', env });

describe('the command line', () => {
  it("prints the package's version", () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(culvert('--version')).to.include({ status: 0, stdout: `${version}\n` });
  });

  it('prints help when asked, and as a usage error when no command is given', () => {
    const [asked, bare] = [culvert('--help'), culvert()];
    expect([asked.status, bare.status]).to.deep.equal([0, 2]);
    for (const text of [asked.stdout, bare.stderr]) expect(text).to.include('culvert up --proxy');
  });

  for (const [args, cause] of [
    [['explian'], /unknown command 'explian'\. Did you mean explain\? See "culvert --help"/],
    [['explain'], /missing required argument .* See "culvert explain --help"/],
    [['socks5://ann:s3cret@host:1080'], /socks5:\/\/ann:\*\*\*@host:1080/],
    [['explain', 'a.test:80', '--prxy=ann:s3cret@host'], /unknown option/],
    [['one\ntwo\x1b[2J'], /one\\x0atwo\\x1b/],
  ]) {
    it(`refuses ${JSON.stringify(args)} in one line, with status 2`, () => {
      const { status, stdout, stderr } = culvert(...args);
      expect([status, stdout]).to.deep.equal([2, '']);
      expect(stderr).to.match(/^culvert: [^\n]+\n$/);
      expect(stderr).to.match(cause).and.not.include('s3cret');
    });
  }

  it('explains the built-in profile as JSON', () => {
    const { stdout } = culvert('explain', '--app', 'curl', '--json', 'site.test:80');
    expect(JSON.parse(stdout)).to.include({ rule: 'Default', action: 'direct' });
  });

  it('ends quietly when the reader of its output has left', async () => {
    const child = spawn(node, [entry, 'explain', 'site.test:80'], { env });
    child.stdout.destroy();
    const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
    expect([errors.join(''), status]).to.deep.equal(['', 0]);
  });

  it('masks a password however malformed its URL is', () => {
    for (const password of ['p', 'p@q', '//p', 'p:q/r', 'p\nq']) {
      for (const start of ['socks5://ann', '--proxy=http://ann', 'sock5://']) {
        expect(maskPassword(`${start}:${password}@host:1`)).to.equal(`${start}:***@host:1`);
      }
    }
    expect(maskPassword('ann:p@host')).to.equal('ann:***@host');
    expect(maskPassword('socks5://ann@host:1080')).to.equal('socks5://ann@host:1080');
  });
});
