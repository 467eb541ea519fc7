import { expect } from 'chai';
import fc from 'fast-check';
import { MaskIndex } from '../../src/router/mask-index.ts';
import { RuleSet } from '../../src/router/rule-set.ts';
import { query, routerOf } from './rules.ts';

const text = (maxLength, ...units) => fc.string({ unit: fc.constantFrom(...units), maxLength });
const toRegExp = (mask) => RegExp(`^${mask.replaceAll('?', '.').replace(/\*+/g, '.*')}$`, 'u');

describe('masks', () => {
  it('finds exactly the matching rules among hundreds of alike masks', () => {
    const masks = fc.array(text(7, '*a', '*b', 'a', '?', '*', '😀'), { maxLength: 60, size: 'max' });
    const lists = fc.array(masks, { minLength: 1, maxLength: 12 });
    const texts = fc.array(text(7, 'a', 'b', 'c', '😀', '*', '?'), { minLength: 30 });
    const property = fc.property(lists, texts, (lists, texts) => {
      const index = new MaskIndex();
      lists.forEach((list, rule) => list.forEach((mask) => index.add(mask, rule)));
      const patterns = lists.map((list) => list.map(toRegExp));
      for (const asked of texts) {
        const found = new RuleSet(lists.length);
        index.collect(asked, found);
        const expected = patterns.map((list) => list.some((pattern) => pattern.test(asked)));
        expect(lists.map((_, rule) => found.has(rule))).to.deep.equal(expected);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it('lets "name.*" stand for a program without an ending', () => {
    const router = routerOf([{ apps: 'chrome.*' }]);
    const ruleOf = (name) => router.decide(query({ program: { names: [name], paths: [] } })).rule;
    expect(['chrome', 'Chrome.exe', 'chromedriver'].map(ruleOf)).to.deep.equal(['0', '0', 'Default']);
  });

  for (const hosts of ['192.168.001.*', '192.168.1.0/255.255.255.0']) {
    it(`reads ${hosts} as a subnet`, () => {
      const ruleOf = (address) => routerOf([{ hosts }]).decide(query({ address })).rule;
      expect(['192.168.1.0', '192.168.1.255', '192.168.2.0'].map(ruleOf)).to.deep.equal(['0', '0', 'Default']);
    });
  }

  it('reads padded octets inside an IPv6 address', () => {
    expect(routerOf([{ hosts: '::ffff:010.000.001.020' }]).decide(query({ address: '10.0.1.20' })).rule).to.equal('0');
  });
});
