import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { useHome } from './store-home.ts';

describe('the commands for lists, PAC files and interfaces', function () {
  this.timeout(60_000);
  const home = useHome();
  const run = (line) => home.ok(line.split(' '));
  const refuses = (line, status, cause) => home.refuses(line.split(' '), status, cause);
  const ruleFor = async (host, more = '') => JSON.parse(await run(`explain ${host}:443 --json${more}`)).rule;
  const copy = () => home.at('copies', readdirSync(home.at('copies'))[0]);

  beforeEach(async () => {
    writeFileSync(home.at('ads.txt'), '||ads.test^\n@@||ok.ads.test^\n');
    await run('list add ads ads.txt');
  });

  it('refuse what is of no use, and change nothing', async () => {
    writeFileSync(home.at('page.txt'), '<html><body>a.test</body></html>');
    execFileSync('mkfifo', [home.at('pipe')]);
    await refuses('list add other page.txt', 1, /"other" is a web page/);
    await refuses('list add other nowhere.txt', 1, /is not there/);
    await refuses('list add other pipe', 1, /not a regular file/);
    await refuses('list add other ftp://a.test/list', 2, /not an http, https or file URL/);
    await refuses('list add other https://ann:hush@a.test/list', 2, /^(?!.*hush).*holds a login/);
    await refuses('list add ADS ads.txt', 2, /already/);
    await refuses('list add a;b ads.txt', 2, /name is not fit/);
    await refuses('list edit ads --every 0', 2, /1 to 8784 whole hours/);
    await refuses('list edit ads --source page.txt', 1, /web page/);
    await refuses('rule add X --hosts list:adds --action block', 2, /no list "adds"/);
    await refuses('set dns-exclusions list:adds', 2, /no list "adds"/);
    await refuses('rule add X --action block --interface eth0', 2, /sends nothing/);
    await refuses('rule add X --action direct --interface a/b', 2, /cannot be a network interface/);
    await refuses('proxy add socks5://a.test:1080 --auth ntlm', 2, /for HTTP proxies/);
    await refuses('proxy add pac+file://elsewhere/x.pac', 2, /names no file here/);
    await run('proxy add pac+http://wpad.test/proxy.pac --no-default');
    await refuses('chain add Pool --kind redundancy --hops 100', 2, /own fallback/);
  });

  it("print no PAC file's token", async () => {
    const said = [
      await run('proxy add pac+https://a.test/p.pac?token=hush --default --json'),
      await run('proxy list --json'),
      await run('proxy list'),
    ];
    for (const text of said) expect(text).to.include('https://a.test/p.pac').and.not.include('hush');
  });

  it('keep a list that is in use, and its copy while another profile has it', async () => {
    await run('rule add Ads --hosts list:Ads --action block --disabled');
    await refuses('list remove ads', 2, /used by rule "Ads"/);
    await run('rule remove Ads');
    await run('profile copy Default Other');
    await run('list remove ads');
    expect(existsSync(copy())).to.equal(true);
    await run('list remove ads --profile Other');
    expect(readdirSync(home.at('copies'))).to.deep.equal([]);
  });

  it('store version 2 only while a setting needs it, which a profile of version 1 never does', async () => {
    const version = () => /<Culvert version="(\d)"/.exec(home.text('Default'))[1];
    expect(version()).to.equal('2');
    await run('list remove ads');
    expect(version()).to.equal('1');
    await run('proxy add http://a.test:3128 --no-default');
    for (const [set, unset] of [
      ['rule edit Default --interface eth7', 'rule edit Default --no-interface'],
      ['proxy edit 100 --auth ntlm', 'proxy edit 100 --auth auto'],
      ['proxy edit 100 --url pac+https://a.test/p.pac', 'proxy edit 100 --url http://a.test:3128'],
    ]) {
      const before = home.text('Default');
      await run(set);
      expect(version(), set).to.equal('2');
      await run(unset);
      expect(PpxDocument.parse(Buffer.from(home.text('Default')), 'after').profile).to.deep.equal(
        PpxDocument.parse(Buffer.from(before), 'before').profile,
      );
      expect(version(), unset).to.equal('1');
    }
  });

  it('refuse a profile in which another editor has parted a rule from its interface', async () => {
    await run('rule add Vpn --ports 22 --action direct --interface tun0');
    writeFileSync(
      home.at('profiles/Default.ppx'),
      home.text('Default').replace(/(<RuleList>[^]*<Name>)Vpn/, '$1Renamed'),
    );
    await refuses('check', 2, /line \d+: the interface "tun0" is set for the rule "Vpn", which is gone/);
  });

  it('take a copy that is cut short, or of a later release, for a missing one', async () => {
    await run('rule add Ads --hosts list:ads --action block');
    rmSync(home.at('ads.txt'));
    expect([await ruleFor('x.ads.test'), await ruleFor('a.test')]).to.deep.equal(['Ads', 'Default']);
    const whole = readFileSync(copy(), 'utf8');
    for (const damaged of [whole.slice(0, -3), whole.replace('"version":1', '"version":2'), '']) {
      writeFileSync(copy(), damaged);
      expect(await ruleFor('a.test')).to.equal('Ads (its list "ads" is missing)');
    }
    await refuses('profile export Default out.ppx --for-proxifier', 1, /"ads" is missing/);
  });

  it('write lists out for Proxifier, and block what it cannot do', async () => {
    await run('proxy add pac+http://wpad.test/proxy.pac --no-default');
    await run('rule add Ads --hosts list:ads --action block');
    await run('rule add Office --hosts office.test --action proxy:100');
    await run('rule add Vpn --hosts vpn.test --action direct --interface tun0');
    const said = await run('profile export Default out.ppx --for-proxifier');
    expect(said)
      .to.include('"ads" is written out')
      .and.include('it used a PAC file')
      .and.include('it used a network interface');
    const text = readFileSync(home.at('out.ppx'), 'utf8');
    expect(text).to.not.match(/list:|Culvert/i);
    const actions = [];
    for (const host of ['ads.test', 'x.ads.test', 'ok.ads.test', 'office.test', 'vpn.test', 'a.test']) {
      actions.push(JSON.parse(await run(`explain ${host}:443 --json --profile out.ppx`)).action);
    }
    expect(actions).to.deep.equal(['block', 'block', 'direct', 'block', 'block', 'direct']);
  });
});
