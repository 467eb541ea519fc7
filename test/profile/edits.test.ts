import { expect } from 'chai';
import fc from 'fast-check';
import { CulvertError } from '../../src/errors.ts';
import { builtinProfile } from '../../src/profile/builtin.ts';
import { addChain, editChain, removeChain } from '../../src/profile/edits/chains.ts';
import { OPTIONS, setOption } from '../../src/profile/edits/options.ts';
import { addProxy, editProxy, removeProxy } from '../../src/profile/edits/proxies.ts';
import { addRule, cloneRule, editRule, moveRule, removeRule } from '../../src/profile/edits/rules.ts';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { MAC, parse, WINDOWS } from './fixtures.ts';

const BLOCK = { kind: 'block' };
const socks = { protocol: 'socks5', host: 'a.test', port: 1080 };
const hops = (...ids) => ids.map((id) => ({ proxyId: Math.abs(id), enabled: id > 0 }));
const names = (profile) => profile.rules.map((rule) => rule.name);
const reloaded = (profile, document = PpxDocument.blank('test.ppx')) => parse(document.serialize(profile)).profile;

const twoProxies = addProxy(addProxy(builtinProfile(), socks), socks);
const chained = editRule(addChain(twoProxies, { name: 'C', hops: hops(100, 101) }), 'Default', {
  action: { kind: 'chain', id: 102 },
});

describe('profile edits', () => {
  it('never turn proxied traffic direct by removing something', () => {
    expect(() => removeChain(chained, 'C')).to.throw(/used by rule "Default"/);
    expect(() => editChain(chained, 'C', { hops: hops(-100, -101) })).to.throw(/would connect directly/);
    expect(removeChain(chained, 'C', { force: true }).rules[1].action).to.deep.equal(BLOCK);
    const shortened = removeProxy(chained, 100, { force: true });
    expect(shortened.rules[1].action).to.deep.equal({ kind: 'chain', id: 102 });
    expect(removeProxy(shortened, 101, { force: true }).rules[1].action).to.deep.equal(BLOCK);
  });

  it('allow a plain HTTP proxy only with the option, and only at the end of a simple chain', () => {
    const plain = { protocol: 'http-plain' };
    expect(() => editProxy(chained, 101, plain)).to.throw(/http-proxy-support on/);
    const allowed = setOption(chained, 'http-proxy-support', 'on');
    expect(() => editProxy(allowed, 100, plain)).to.throw(/put proxy 100 last/);
    const last = editProxy(allowed, 101, plain);
    expect(() => editChain(last, 'C', { hops: hops(101, 100) })).to.throw(/put proxy 101 last/);
    expect(editChain(last, 'C', { hops: hops(101, 100), kind: 'redundancy' }).chains[0].kind).to.equal('redundancy');
    expect(() => setOption(last, 'http-proxy-support', false)).to.throw(/plain HTTP proxies \(101\)/);
  });

  it('refuse a login that the protocol cannot carry', () => {
    const profile = editProxy(twoProxies, 100, { login: { username: 'a:b', password: 'p' } });
    expect(() => editProxy(profile, 100, { protocol: 'socks4' })).to.throw(/SOCKS4 has no passwords/);
    expect(() => editProxy(profile, 100, { protocol: 'http' })).to.throw(/cannot hold a colon/);
    expect(() => editProxy(profile, 100, { login: { password: 'é'.repeat(128) } })).to.throw(/255 bytes/);
  });

  it('keep Default last, and change only its action', () => {
    for (const edit of [
      () => moveRule(chained, 'Default', 1),
      () => moveRule(chained, 'Localhost', 2),
      () => removeRule(chained, 2),
      () => cloneRule(chained, 'default'),
      () => editRule(chained, 'Default', { enabled: false }),
      () => editRule(chained, 'Default', { ports: '80' }),
      () => addRule(chained, { name: 'Default', action: BLOCK }),
    ]) {
      expect(edit).to.throw(/Default stays last/);
    }
    expect(names(moveRule(chained, 1, 'down'))).to.deep.equal(['Localhost', 'Default']);
  });

  it('write out a missing Default only when it is needed', () => {
    const bare = { ...chained, rules: chained.rules.slice(0, 1) };
    expect(names(addRule(bare, { name: 'A', ports: '80', action: BLOCK }))).to.deep.equal(['Localhost', 'A']);
    expect(names(addRule(bare, { name: 'A', action: BLOCK }))).to.deep.equal(['Localhost', 'A', 'Default']);
    expect(editRule(bare, 'Default', { action: BLOCK }).rules[1]).to.deep.include({ name: 'Default', action: BLOCK });
  });

  it('refuse bad items typed now, but not junk that a list already held', () => {
    for (const [lists, reason] of [
      [{ ports: '80; 70000' }, /"70000" is not a port/],
      [{ ports: '90-80' }, /reversed range/],
      [{ apps: 'curl,wget' }, /semicolons/],
      [{ hosts: 'http://a.test/' }, /is a URL/],
      [{ apps: ' ; ' }, /no items/],
    ]) {
      expect(() => editRule(chained, 1, lists)).to.throw(reason);
    }
    const imported = { ...chained, rules: [{ ...chained.rules[0], hosts: 'a b' }] };
    expect(editRule(imported, 1, { hosts: 'a b;\n c.test' }).rules[0].hosts).to.equal('a b;\n c.test');
  });

  it('do not reuse an id that a disabled rule points at, nor enable that rule', () => {
    const rules = [{ ...chained.rules[0], enabled: false, action: { kind: 'proxy', id: 103 } }];
    const profile = addProxy({ ...chained, rules }, socks);
    expect(profile.proxies.at(-1).id).to.equal(104);
    expect(() => editRule(profile, 1, { enabled: true })).to.throw(/no proxy 103/);
  });

  it('store any text that they accept exactly', () => {
    const unit = fc.constantFrom(...'<>&"\';]- a\n\r\t\0\x85\uffff規😀', '\ud800', '&amp;', '&#10;');
    let accepted = 0;
    const property = fc.property(fc.string({ unit, maxLength: 4 }), (text) => {
      for (const edit of [
        () => addRule(chained, { name: text, action: BLOCK }),
        () => editRule(chained, 1, { apps: text }),
        () => editChain(chained, 'C', { name: text }),
        () => editProxy(chained, 100, { protocol: 'http', label: text, userAgent: text }),
        () => editProxy(chained, 100, { login: { username: text, password: text } }),
      ]) {
        let profile;
        try {
          profile = edit();
        } catch (error) {
          expect(error).to.be.instanceOf(CulvertError);
          continue;
        }
        accepted++;
        expect(reloaded(profile)).to.deep.equal(profile);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 80 });
    expect(accepted).to.be.above(50);
  });

  it('offer every option, and save each value in both dialects', () => {
    expect(OPTIONS.map((row) => row.field)).to.have.members(Object.keys(builtinProfile().options));
    for (const document of [parse(MAC), parse(WINDOWS)]) {
      for (const row of OPTIONS) {
        for (const value of row.values ??
          (row.type === 'switch'
            ? [true, false]
            : ({ server: ['9.9.9.9', '[2001:db8::1]:5353', ''], network: ['198.18.0.0/15', ''] }[row.type] ?? [
                '*.a.test',
                '',
              ]))) {
          const profile = setOption(document.profile, row.key, value);
          expect(reloaded(profile, document).options[row.field], row.key).to.equal(value);
        }
      }
    }
  });
});
