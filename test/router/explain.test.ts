import { expect } from 'chai';
import { explain } from '../../src/cli/commands/explain.ts';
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

  it('refuses what is not HOST:PORT', async () => {
    for (const target of ['a.test', 'a.test:0', ':80', '::1:80', 'a b:80', 'http://a.test:80']) {
      expect(await printed(MAC, target, {}).catch(({ code }) => code)).to.equal('USAGE');
    }
  });
});
