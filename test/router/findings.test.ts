import { expect } from 'chai';
import fc from 'fast-check';
import { builtinProfile, profileForProxies } from '../../src/profile/builtin.ts';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { findWarnings } from '../../src/router/findings/index.ts';
import { parse } from '../profile/fixtures.ts';
import { query, routerOf } from './rules.ts';

const usual = { enabled: true, apps: '', hosts: '', ports: '', action: { kind: 'block' } };
const proxy = (id, protocol, more) => ({ id, protocol, host: 'gate.test', port: 1080, ...more });
const hop = (proxyId, enabled = true) => ({ proxyId, enabled });

function warningsOf({ rules = [], options = {}, ...rest }) {
  const base = builtinProfile();
  const named = [...rules.map((rule, index) => ({ ...usual, name: String(index), ...rule })), base.rules.at(-1)];
  return findWarnings({ ...base, ...rest, options: { ...base.options, ...options }, rules: named });
}
const hidden = (rules) =>
  warningsOf({ rules }).flatMap((text) => /^Rule "(\d+)" is never reached/.exec(text)?.[1] ?? []);

describe('warnings', () => {
  it('has none for a new profile, with or without a proxy', () => {
    for (const profile of [builtinProfile(), profileForProxies([proxy(1, 'socks5')])]) {
      expect(findWarnings(profile, parse(PpxDocument.blank('new').serialize(profile)))).to.deep.equal([]);
    }
  });

  for (const [field, wide, narrow] of [
    ['hosts', '*.a.test', 'WWW.a.test.; *.b.a.test'],
    ['hosts', 'a*.test', 'a?.test'],
    ['hosts', 'a?.test', 'ab.test'],
    ['hosts', '192.168.*', '192.168.1.0/24; 192.168.7.7'],
    ['hosts', '10.0.0.0/8', '10.1.*.*'],
    ['apps', 'fire*', 'Firefox.exe'],
    ['ports', '1-1024', '80; 443'],
  ]) {
    it(`sees that ${wide} hides ${narrow}, and not the reverse`, () => {
      expect(hidden([{ [field]: wide }, { [field]: narrow }])).to.deep.equal(['1']);
      expect(hidden([{ [field]: narrow }, { [field]: wide }])).to.deep.equal([]);
    });
  }

  it('sees a rule that several hide together, but not one below a disabled rule', () => {
    expect(hidden([{ apps: 'a' }, { apps: 'b' }, { apps: 'a; b', ports: '80' }])).to.deep.equal(['2']);
    expect(hidden([{ enabled: false }, { apps: 'a' }])).to.deep.equal([]);
  });

  it('never calls a rule hidden that can decide', () => {
    const word = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 3 });
    const list = (item) => fc.array(item, { maxLength: 2 }).map((items) => items.join(';'));
    const masks = list(word('a', 'b', '*', '?'));
    const rule = fc.record({ apps: masks, hosts: masks, ports: list(fc.constantFrom('1', '2', '1-2', '2-3')) });
    const asked = fc.record({ app: word('a', 'b'), name: word('a', 'b'), port: fc.integer({ min: 1, max: 4 }) });
    const property = fc.property(fc.array(rule), fc.array(asked, { minLength: 60 }), (rules, queries) => {
      const [router, never] = [routerOf(rules), hidden(rules)];
      for (const { app, ...rest } of queries) {
        expect(never).not.to.include(router.decide(query({ ...rest, program: { names: [app], paths: [] } })).rule);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  const [socks, plain] = [proxy(1, 'socks5'), proxy(2, 'http-plain')];
  const chain = (...hops) => [{ id: 1, name: 'C', kind: 'simple', hops }];
  const withHttp = { proxies: [socks, plain], options: { httpProxySupport: true } };
  const through = (id, ports) => [{ apps: 'a', ports, action: { kind: 'proxy', id } }];
  for (const [expected, profile] of [
    [/never match: it is a URL/, { rules: [{ hosts: 'http://a.test/' }] }],
    [/never match: it is not a range/, { rules: [{ hosts: '10.0.0.1-5' }] }],
    [/never match: it is not a host/, { rules: [{ hosts: '10.0.0.0/255.0.255.0' }] }],
    [/never match: it has a port/, { rules: [{ hosts: 'a.test:80' }] }],
    [/never match: it starts with a dot/, { rules: [{ hosts: '.a.test' }] }],
    [/never match: it holds a space/, { options: { dnsExclusions: 'a.test b.test' } }],
    [/never match: it is a Windows path/, { rules: [{ apps: 'C:\\Tools\\*.exe' }] }],
    [/never match: it looks like several/, { rules: [{ apps: 'a.exe, b.exe' }] }],
    [/"10.0.0.0\/8", but DNS goes/, { rules: [{ hosts: '10.0.0.0/8' }], options: { dnsMode: 'proxy' } }],
    [/cannot apply to "127.0.0.2"/, { rules: [{ hosts: '127.0.0.2' }] }],
    [/cannot be enabled .*"80a"/, { rules: [{ enabled: false, ports: '80a' }] }],
    [/^UDP.* bypasses/, { proxies: [socks], options: { udpMode: 'bypass' } }],
    [/other users go direct/, { proxies: [socks], options: { processOtherUsers: false } }],
    [/password .* type it again/, { proxies: [{ ...socks, login: { username: 'ann', password: null } }] }],
    [/no enabled proxy.* direct/, { proxies: [socks], chains: chain(hop(1, false)) }],
    [/must be its last hop/, { ...withHttp, chains: chain(hop(2), hop(1)) }],
    [/support is not enabled/, { proxies: [plain] }],
    [/port 443 to a plain HTTP/, { ...withHttp, rules: through(2, '80; 443') }],
    [/SOCKS4, which/, { proxies: [proxy(1, 'socks4')], rules: through(1, ''), options: { dnsMode: 'proxy' } }],
  ]) {
    it(`says ${expected}, and nothing else`, () => {
      const warnings = warningsOf(profile);
      expect(warnings).to.have.length(1);
      expect(warnings[0]).to.match(expected);
    });
  }

  it("says nothing of a Windows path with a file's name, which matches by that", () => {
    expect(warningsOf({ rules: [{ apps: 'C:\\Tools\\a.exe' }] })).to.eql([]);
  });

  it('names the line of a misspelt element and of a setting without effect', () => {
    const document = parse(`<ProxifierProfile><Options><LeakPreventionMode enabled="true"/></Options><RuleList>
      <Rule><Name>Ads</Name><Target>a.test</Target><Action type="Direct"/></Rule></RuleList></ProxifierProfile>`);
    const [misspelt, unhonoured] = findWarnings(document.profile, document);
    expect(misspelt).to.match(/^Line 2: .*"Target" in rule "Ads".*"Any"/);
    expect(unhonoured).to.match(/^Line 1: .*LeakPreventionMode/);
  });

  it('counts what it does not list', () => {
    const warnings = warningsOf({ rules: [{ hosts: Array.from({ length: 500 }, (_, n) => `a/${n}`).join(';') }] });
    expect(warnings.slice(20)).to.deep.equal(['And 480 more of that kind.']);
  });
});
