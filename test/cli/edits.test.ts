import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { loadProfileFile } from '../profile/fixtures.ts';
import { CULVERT } from '../lab/index.ts';
import { fixturePath } from '../profile/fixtures.ts';

describe('editing a profile by command', function () {
  this.timeout(120_000);
  const [node, entry] = CULVERT;
  let home;
  beforeEach(() => (home = mkdtempSync(join(tmpdir(), 'culvert-edits-'))));
  afterEach(() => rmSync(home, { recursive: true }));

  const run = (args, env = {}) =>
    spawnSync(node, [entry, ...args], { encoding: 'utf8', env: { ...process.env, CULVERT_HOME: home, ...env } });
  function ok(args, env) {
    const { status, stdout, stderr } = run(args, env);
    expect(status, stderr).to.equal(0);
    return stdout;
  }
  const culvert = (line, ...more) => ok([...line.split(' '), ...more]);
  const json = (line, ...more) => JSON.parse(culvert(line, ...more, '--json'));
  function refusal(line, ...more) {
    const { status, stdout, stderr } = run([...line.split(' '), ...more]);
    expect([status, stdout]).to.deep.equal([2, '']);
    expect(stderr).to.match(/^culvert: [^\n]+\n$/);
    return stderr;
  }
  function copyOf(fixture) {
    const file = join(home, 'copy.ppx');
    copyFileSync(fixturePath(fixture), file);
    return file;
  }

  it('builds a working profile from nothing in three commands', () => {
    culvert('proxy add socks5://192.0.2.2:1080 --default');
    culvert('rule add Ads --hosts *.ads.test --action block');
    culvert('set dns proxy');
    expect(json('explain site.test:80')).to.deep.include({ rule: 'Default', via: ['192.0.2.2:1080'] });
    expect(json('explain x.ads.test:80')).to.include({ rule: 'Ads', action: 'block' });
    expect(json('set')).to.include({ dns: 'proxy', udp: 'rules' });
    expect(culvert('set dns')).to.equal('proxy\n');
  });

  it('says how to make the first proxy the default when it cannot ask', () => {
    const [, advice] = /"culvert (rule .*)"/.exec(culvert('proxy add socks5://192.0.2.2:1080'));
    expect(json('explain site.test:80').action).to.equal('direct');
    culvert(advice);
    expect(json('explain site.test:80').action).to.equal('proxy');
  });

  it('takes a password from the environment, keeps it through edits and never prints it', () => {
    const file = copyOf('mac');
    const login = () => loadProfileFile(file).proxies.at(-1).login;
    const secret = { CULVERT_PROXY_PASSWORD: 's3cret <&amp;' };
    const printed = [
      ok(['proxy', 'add', 'http://ann@a.test:8080', '--label', 'New', '--profile', file], secret),
      culvert('proxy edit new --url socks5://b.test:1080 --profile', file),
      culvert('proxy list --profile', file),
      culvert('proxy list --json --profile', file),
    ];
    expect(printed.join()).to.include('ann').and.not.include('s3cret');
    expect(login()).to.include({ username: 'ann', password: 's3cret <&amp;' });
    ok(['proxy', 'edit', 'New', '--profile', file], { CULVERT_PROXY_PASSWORD: 'other' });
    expect(login().password).to.equal('other');
    culvert('proxy edit New --no-login --profile', file);
    expect(login()).to.equal(undefined);
  });

  it("sets a proxy to be sent names, in Proxifier's own bit, until that is taken back", () => {
    const file = copyOf('mac');
    const sendsName = () => json('proxy list --profile', file).at(-1).sendsName;
    const bits = () => Number([...readFileSync(file, 'utf8').matchAll(/<Options>(\d+)</g)].at(-1)![1]);
    culvert('proxy add socks5://a.test:1 --label New --send-name --profile', file);
    expect([sendsName(), bits()]).to.deep.equal([true, 256 + 48]);
    culvert('proxy edit New --url http://b.test:2 --appear-as-browser --profile', file);
    expect([sendsName(), bits()]).to.deep.equal([true, 256 + 48 + 2]);
    culvert('proxy edit New --no-send-name --profile', file);
    expect([sendsName(), bits()]).to.deep.equal([false, 48 + 2]);
    culvert('proxy edit New --port 3 --profile', file);
    expect(sendsName()).to.equal(false);
    culvert('proxy edit New --send-name --profile', file);
    expect(loadProfileFile(file).proxies.at(-1).sendsName).to.equal(true);
    expect(refusal('proxy add socks4://192.0.2.2:1080 --send-name')).to.include('socks4a://');
  });

  it('keeps a proxy without spares across other edits, and leaves no trace once that is taken back', () => {
    const file = copyOf('mac');
    const spares = () => json('proxy list --profile', file).map((proxy) => proxy.spares);
    expect(spares()).not.to.include(false);
    culvert('proxy add socks5://a.test:1 --label New --no-spares --profile', file);
    culvert('proxy edit New --url http://b.test:2 --profile', file);
    expect(spares().indexOf(false)).to.equal(spares().length - 1);
    culvert('proxy edit New --spares --profile', file);
    expect(readFileSync(file, 'utf8')).not.to.include('spares');
  });

  it('routes by the enabled hops of a chain, and blocks once the last is forced out', () => {
    culvert('proxy add socks5://a.test:1');
    culvert('proxy add socks5://b.test:2');
    culvert('chain add Both --hops 101,a.test:1 --default');
    expect(json('explain site.test:80').via).to.deep.equal(['b.test:2', 'a.test:1']);
    culvert('chain edit Both --disable-hop 101 --kind redundancy --timeout 3');
    expect(json('chain list')[0]).to.include({ kind: 'redundancy', timeoutSeconds: 3, tryDirect: false });
    expect(refusal('proxy remove 100')).to.include('chain "Both"');
    expect(culvert('proxy remove 100 --force')).to.include('"Default" now blocks');
    expect(json('explain site.test:80').action).to.equal('block');
  });

  it('clones, moves, disables and removes rules, whatever their names hold', () => {
    const name = '<a href="x">&amp; ]]> --> 規則';
    culvert('rule add', name, '--ports', '80', '--ports', '443', '--action', 'block');
    culvert('rule clone 2 --name', name);
    expect(refusal('rule disable', name)).to.include('positions 2, 3');
    culvert('rule disable 3');
    culvert('rule move 3 top');
    culvert('rule remove Localhost');
    expect(json('rule list').map((rule) => [rule.name, rule.enabled, rule.ports])).to.deep.equal([
      [name, false, '80; 443'],
      [name, true, '80; 443'],
      ['Default', true, ''],
    ]);
  });

  it('leaves the file as it was after a refusal', () => {
    const file = copyOf('windows');
    const before = readFileSync(file);
    expect(refusal('rule add a\x1b[2J --action block --profile', file)).to.include('control character');
    expect(refusal('rule add A --action proxy:9999 --profile', file)).to.include('no proxy "9999"');
    expect(refusal('rule edit 1 --profile', file)).to.include('Nothing to change');
    expect(refusal('set udp maybe --profile', file)).to.include('rules, bypass');
    expect(readFileSync(file).equals(before)).to.equal(true);
  });
});
