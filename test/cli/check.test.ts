import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { CULVERT } from '../lab/index.ts';
import { fixturePath, MAC } from '../profile/fixtures.ts';

describe('culvert check', () => {
  let home;
  beforeEach(() => (home = mkdtempSync(join(tmpdir(), 'culvert-check-'))));
  afterEach(() => rmSync(home, { recursive: true }));
  const culvert = (...args) =>
    spawnSync(CULVERT[0], [CULVERT[1], ...args], { encoding: 'utf8', env: { ...process.env, CULVERT_HOME: home } });

  it('finds nothing to say of a new profile with a sealed password', () => {
    culvert('proxy', 'add', 'socks5://ann:s3cret@192.0.2.2:1080', '--default');
    const { status, stdout } = culvert('check', '--json');
    expect(status).to.equal(0);
    expect(JSON.parse(stdout)).to.deep.equal({ proxies: 1, chains: 0, rules: 2, errors: [], warnings: [], notes: [] });
  });

  it('prints warnings and still exits 0', () => {
    const { status, stdout } = culvert('check', fixturePath('windows'));
    expect(status).to.equal(0);
    expect(stdout)
      .to.match(/^Warning: /)
      .and.include('The profile is valid');
  });

  it('gives the same JSON fields, and status 2, for a file that is cut short or missing', () => {
    writeFileSync(join(home, 'cut.ppx'), MAC.slice(0, -40));
    for (const [file, cause] of [
      ['cut.ppx', /cut\.ppx, line \d+: the XML is cut short/],
      ['none.ppx', /none\.ppx/],
    ]) {
      const { status, stdout, stderr } = culvert('check', join(home, file), '--json');
      const { errors, ...rest } = JSON.parse(stdout);
      expect([status, stderr, rest]).to.deep.equal([
        2,
        '',
        { proxies: 0, chains: 0, rules: 0, warnings: [], notes: [] },
      ]);
      expect(errors.join()).to.match(cause);
    }
  });
});
