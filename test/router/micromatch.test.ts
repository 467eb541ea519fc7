import { expect } from 'chai';
import fc from 'fast-check';
import micromatch from 'micromatch';
import { MaskIndex } from '../../src/router/mask-index.ts';
import { matchesMask } from '../../src/router/mask.ts';
import { RuleSet } from '../../src/router/rule-set.ts';
import { runs } from '../fuzz/fuzz.ts';

// To micromatch, a slash, brackets and a lone dot mean more than themselves. To a mask they do not.
const LETTERS = [...'ab-_ .é'];
const textOf = (symbols) =>
  fc.array(fc.constantFrom(...symbols), { minLength: 1, maxLength: 7 }).map((all) => all.join(''));
const masks = textOf([...LETTERS, '*', '*', '?']);
const names = textOf(LETTERS).filter((name) => !/^\.\.?$/.test(name));

describe('masks, beside micromatch', () => {
  it('match the same names, one by one and through the index', () => {
    const outcomes = new Set();
    const property = fc.property(fc.array(masks, { minLength: 1, maxLength: 12 }), names, (all, name) => {
      const index = new MaskIndex();
      const found = new RuleSet(all.length);
      all.forEach((mask, rule) => index.add(mask, rule));
      index.collect(name, found);
      for (const [rule, mask] of all.entries()) {
        // It wants a character after the dot of ".*", unless that star is in brackets.
        const pattern = mask.replace(/\*+/g, '*').replaceAll('.', '[.]');
        const expected = micromatch.isMatch(name, pattern, { dot: true, fastpaths: false, literalBrackets: false });
        expect([matchesMask(mask, name), found.has(rule)], `${mask} on ${name}`).to.deep.equal([expected, expected]);
        outcomes.add(expected);
      }
    });
    fc.assert(property, runs(1500));
    expect([...outcomes]).to.have.members([true, false]);
  });
});
