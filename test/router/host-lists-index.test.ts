import { expect } from 'chai';
import fc from 'fast-check';
import { parseAddress } from '../../src/profile/host.ts';
import { NOT_A_MASK } from '../../src/router/host-lists/formats/regex.ts';
import { HostSet } from '../../src/router/host-lists/host-set.ts';
import { readList } from '../../src/router/host-lists/read.ts';
import { targetsOf } from '../../src/router/host-lists/targets.ts';
import { HostMatcher } from '../../src/router/host-matcher.ts';

const RUNS = { seed: 1, numRuns: 200 };
const LABELS = ['aaa', 'aab', 'baa'];
const longer = (names: string[]) => LABELS.flatMap((label) => names.map((name) => `${label}.${name}`));
const NAMES = [LABELS, longer(LABELS), longer(longer(LABELS)), longer(longer(longer(LABELS)))].flat();

const nameOf = (...labels: string[]) =>
  fc.array(fc.constantFrom(...labels), { minLength: 1, maxLength: 3 }).map((chosen) => chosen.join('.'));

const rule = fc.record({
  start: fc.constantFrom('||', '|'),
  pattern: fc.oneof(nameOf(...LABELS), nameOf(...LABELS, 'aa*', '*aab')),
  end: fc.constantFrom('^', '^', ''),
  isException: fc.boolean(),
  isImportant: fc.boolean(),
});
type Rule = typeof rule extends fc.Arbitrary<infer Value> ? Value : never;

function read(lines: string[]) {
  const { compiled, report } = readList(Buffer.from(lines.join('\n')));
  return { set: new HostSet(compiled), report, ...targetsOf(compiled) };
}

function readRules(rules: Rule[]) {
  const lines = rules.map(
    (r) => `${r.isException ? '@@' : ''}${r.start}${r.pattern}${r.end}${r.isImportant ? '$important' : ''}`,
  );
  return read(['[Adblock]', '||other.test^', ...lines]);
}

function naivelyListed(rules: Rule[], name: string): boolean {
  const matching = rules.filter(({ start, pattern, end }) => {
    const body = pattern.replaceAll('.', '\\.').replaceAll('*', '.*');
    return RegExp(`${start === '||' ? '(^|\\.)' : '^'}${body}${end && '$'}`).test(name);
  });
  const deciding = matching.some((r) => r.isImportant) ? matching.filter((r) => r.isImportant) : matching;
  return deciding.length > 0 && !deciding.some((r) => r.isException);
}

describe('the index of a host list', () => {
  it('agrees with trying every rule', () => {
    const property = fc.property(fc.array(rule, { maxLength: 8 }), (rules) => {
      const { set } = readRules(rules);
      expect(NAMES.filter((name) => set.hasName(name))).to.deep.equal(
        NAMES.filter((name) => naivelyListed(rules, name)),
      );
    });
    fc.assert(property, RUNS);
  });

  it('agrees with its exported targets, as a profile matches them', () => {
    const ordinary = rule.map((each) => ({ ...each, isImportant: false }));
    const property = fc.property(fc.array(ordinary, { maxLength: 8 }), (rules) => {
      const { set, targets, exceptions } = readRules(rules);
      const matcher = new HostMatcher([targets.join(';'), ['none.test', ...exceptions].join(';')], 'pc');
      const exported = NAMES.filter((name) => [...matcher.match(name, null).members()].join() === '0');
      expect(exported).to.deep.equal(NAMES.filter((name) => set.hasName(name)));
    });
    fc.assert(property, RUNS);
  });

  it('cuts exceptions out of address ranges, and exports the same', () => {
    const families = [(n: number) => `10.0.${n >> 3}.${(n & 7) * 32}`, (n: number) => `2001:db8:${n >> 3}::${n & 7}`];
    const range = fc.record({ from: fc.nat(24), size: fc.nat(9), rank: fc.nat(3), family: fc.nat(1) });
    const property = fc.property(fc.array(range, { maxLength: 12 }), (ranges) => {
      const lines = ranges.map(({ from, size, rank, family }) => {
        const spell = families[family]!;
        return `${rank % 2 ? '@@' : ''}||${spell(from)}-${spell(from + size)}^${rank > 1 ? '$important' : ''}`;
      });
      const { set, targets } = read(['||other.test^', ...lines]);
      const matcher = new HostMatcher([targets.join(';')], 'pc');
      families.forEach((spell, family) => {
        for (let n = 0; n < 36; n++) {
          const covering = ranges.filter((r) => r.family === family && r.from <= n && n <= r.from + r.size);
          const isListed = Math.max(-1, ...covering.map(({ rank }) => rank)) % 2 === 0;
          const answers = [set.hasAddress(parseAddress(spell(n))!), matcher.match(null, spell(n)).has(0)];
          expect(answers, spell(n)).to.deep.equal([isListed, isListed]);
        }
      });
    });
    fc.assert(property, RUNS);
  });

  it('means by a rewritten expression what the expression means', () => {
    const parts = [
      'aaa',
      'aab?',
      'baa',
      'a',
      '\\.',
      '.',
      '.*',
      '.+',
      '.+?',
      '(aaa|baa)',
      '(.+\\.)*',
      '(aab\\.)?',
      'a+',
      '|',
    ];
    const expression = fc
      .tuple(
        fc.constantFrom('', '^', '(^|\\.)'),
        fc.array(fc.constantFrom(...parts), { maxLength: 4 }),
        fc.constantFrom('', '$'),
      )
      .map(([start, middle, end]) => start + middle.join('') + end);
    let rewritten = 0;
    const property = fc.property(expression, (source) => {
      const { set, report } = read(['DOMAIN,other.test', `DOMAIN-REGEX,${source}`]);
      const expected =
        report.examples[0]?.reason === NOT_A_MASK ? [] : NAMES.filter((name) => RegExp(source).test(name));
      expect(NAMES.filter((name) => set.hasName(name))).to.deep.equal(expected);
      if (expected.length > 0) rewritten++;
    });
    fc.assert(property, { ...RUNS, numRuns: 1000 });
    expect(rewritten).to.be.above(100);
  });
});
