import { expect } from 'chai';
import { explain } from '../../src/cli/commands/explain.ts';
import { parseQuery } from '../../src/router/questions.ts';
import { MAC, parse, WINDOWS } from '../profile/fixtures.ts';

const printed = (content, target, options) => explain(parse(content).profile, target, options);

describe('explain', () => {
  it('gives the rule, action and proxies as JSON', async () => {
    const json = async (...args) => JSON.parse(await printed(args[0], args[1], { app: args[2], json: true }));
    expect(await json(MAC, 'mail.test:993', '/Applications/Post Box.app/Contents/MacOS/helper')).to.deep.equal({
      rule: 'Café mail',
      action: 'chain',
      via: ['gate.test:3128', '192.0.2.2:1080'],
    });
    expect(await json(MAC, '[0::1]:80')).to.deep.equal({ rule: 'Localhost', action: 'direct', via: [] });
    expect((await json(WINDOWS, 'a.test:80', 'game2')).via).to.deep.equal(['[2001:db8::2]:1080']);
  });

  it('tells people why each earlier rule missed', async () => {
    expect((await printed(WINDOWS, 'a.test:80', { app: 'curl' })).split('\n')).to.deep.equal([
      'Passed over "Реклама": host a.test is not listed',
      'Passed over "Off": it is disabled',
      'Passed over "Games": program curl is not listed',
      'Rule "Default": direct',
    ]);
  });

  it('takes a URL or a bare host for its host and port', () => {
    const read = (target) => {
      const { name, address, port } = parseQuery(target, undefined);
      return `${name ?? address} ${port}`;
    };
    expect(read('a.test')).to.equal('a.test 443');
    expect(read('HTTP://A.test/x:1?y=@b.test')).to.equal('a.test 80');
    expect(read('https://ann:p@ss@a.test:8443/')).to.equal('a.test 8443');
    expect(read('ssh://git@a.test/repo.git')).to.equal('a.test 22');
    expect(read('a.test/x?y=1')).to.equal('a.test 443');
    expect(read('ann:secret@a.test:81/x')).to.equal('a.test 81');
    expect(read('git@a.test:team/repo.git')).to.equal('a.test 22');
    expect(() => read('10.0.0.0/8')).to.throw('is not HOST:PORT');
    expect(read('redis://a.test:6379')).to.equal('a.test 6379');
    for (const target of ['2001:db8::1', '[2001:db8::1]', 'https://[2001:db8::1]/']) {
      expect(read(target)).to.equal('2001:db8::1 443');
    }
    expect(() => read('odd://ann:secret@a.test/')).to.throw(/^"a.test" is not HOST:PORT/);
  });

  it('refuses what names no host and port', async () => {
    for (const target of ['', 'a.test:0', 'a.test:', ':80', '::1:80', 'a b:80', 'http://', 'odd://a.test']) {
      expect(await printed(MAC, target, {}).catch(({ code }) => code)).to.equal('USAGE');
    }
  });
});
