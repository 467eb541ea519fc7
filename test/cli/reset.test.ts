import { expect } from 'chai';
import { builtinProfile } from '../../src/profile/builtin.ts';
import { resetOptions, resetRules } from '../../src/profile/edits/reset.ts';
import { useHome } from './store-home.ts';

describe('resetting', function () {
  this.timeout(60_000);
  const home = useHome();
  const builtin = builtinProfile();
  const [localhost, direct] = builtin.rules;
  const blocking = { ...direct, action: { kind: 'block' } };
  const mail = { ...blocking, name: 'Mail', ports: '25' };
  const spoilt = { ...localhost, enabled: false, hosts: 'a.test' };

  it('changes only the rules that were asked for', () => {
    const after = (rules, ...parts) => resetRules({ ...builtin, rules }, parts).rules;
    expect(after([mail, spoilt, blocking], 'localhost')).to.eql([localhost, mail, blocking]);
    expect(after([mail, spoilt, blocking], 'default')).to.eql([mail, spoilt, direct]);
    expect(after([mail, spoilt, blocking], 'others')).to.eql([spoilt, blocking]);
    expect(after([mail], 'localhost')).to.eql([localhost, mail, direct]);
  });

  it('keeps plain HTTP allowed while a proxy needs it', () => {
    const profile = { ...builtin, options: { ...builtin.options, httpProxySupport: true } };
    const proxies = [{ id: 100, protocol: 'http-plain', host: 'a.test', port: 80 }];
    expect(resetOptions(profile).options.httpProxySupport).to.equal(false);
    expect(resetOptions({ ...profile, proxies }).options.httpProxySupport).to.equal(true);
  });

  it('works from the command line', async () => {
    const json = async (...args) => JSON.parse(await home.ok([...args, '--json']));
    await home.ok(['set', 'udp', 'block']);
    await home.ok(['set', 'dns', 'local']);
    await home.refuses(['reset', 'options', 'udp', 'nonsense'], 2, /no option "nonsense"/);
    expect(await json('reset', 'options', 'udp')).to.eql({ reset: ['udp'] });
    expect(await json('reset', 'options')).to.eql({ reset: ['dns'] });
    await home.ok(['rule', 'edit', 'Localhost', '--name', 'Mine']);
    await home.ok(['reset', 'rules', '--others']);
    expect((await json('rule', 'list')).map(({ name }) => name)).to.eql(['Localhost', 'Default']);
  });
});
