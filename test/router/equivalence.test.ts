import { expect } from 'chai';
import fc from 'fast-check';
import { routerOf } from './rules.ts';

// Each item is made as its text and a plain test of a query, which shares no code with the router.
const text = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 5 });
const toRegExp = (mask) => RegExp(`^${mask.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*')}$`, 'i');
const span = (min, max) => fc.tuple(fc.integer({ min, max }), fc.nat(6)).map(([first, more]) => [first, first + more]);
const FAMILIES = [(n) => `10.0.0.${n}`, (n) => `2001:db8::1:${n.toString(16)}`];
const family = fc.constantFrom(...FAMILIES);
const numberIn = (spell, address) => Array.from({ length: 64 }, (_, n) => spell(n)).indexOf(address);

const nameItem = text('a', 'B', 'a.b', 'longer-word', '*', '?')
  .filter((mask) => /[a-z]/i.test(mask))
  .map((mask) => ({ text: mask, test: ({ name }) => name !== null && toRegExp(mask).test(name) }));
const rangeItem = fc.tuple(family, span(0, 40)).map(([spell, [first, last]]) => ({
  text: `${spell(first)}-${spell(last)}`,
  test: ({ address }) => numberIn(spell, address) >= first && numberIn(spell, address) <= last,
}));
const cidrItem = fc.tuple(family, fc.nat(40), fc.nat(3)).map(([spell, n, bits]) => ({
  text: `${spell(n)}/${(spell === FAMILIES[0] ? 32 : 128) - bits}`,
  test: ({ address }) => numberIn(spell, address) >> bits === n >> bits,
}));
const junkItem = fc.constant({ text: 'http://a/', test: () => false });
const appItem = text('a', 'B', '*', '?').map((mask) => ({
  text: `"${mask}.exe"`,
  test: ({ program }) => program?.names.some((name) => toRegExp(mask).test(name)) ?? false,
}));
const portItem = span(1, 20).map(([first, last]) => ({
  text: `${first}-${last}`,
  test: ({ port }) => port >= first && port <= last,
}));

const rule = fc.record({
  enabled: fc.constantFrom(true, true, true, false),
  apps: fc.array(appItem, { maxLength: 2 }),
  hosts: fc.array(fc.oneof(nameItem, nameItem, rangeItem, cidrItem, junkItem), { maxLength: 6 }),
  ports: fc.array(portItem, { maxLength: 3 }),
});
const query = fc.record({
  program: fc.option(fc.record({ names: fc.array(text('A', 'b'), { maxLength: 2 }), paths: fc.constant([]) })),
  name: fc.option(text('A', 'b', 'a.b', 'longer-word')),
  address: fc.option(fc.tuple(family, fc.nat(50)).map(([spell, n]) => spell(n))),
  port: fc.integer({ min: 1, max: 30 }),
});

describe('the indexed router', () => {
  it('decides and explains as a plain top-to-bottom search does', () => {
    const join = (items) => items.map((item) => item.text).join('; ');
    const rules = fc.array(rule, { maxLength: 100, size: 'max' });
    const property = fc.property(rules, fc.array(query, { minLength: 20 }), (rules, queries) => {
      const router = routerOf(
        rules.map((r) => ({ ...r, apps: join(r.apps), hosts: join(r.hosts), ports: join(r.ports) })),
      );
      for (const asked of queries) {
        const passes = (items) => items.length === 0 || items.some((item) => item.test(asked));
        const first = rules.findIndex((r) => r.enabled && passes(r.apps) && passes(r.ports) && passes(r.hosts));
        expect(router.decide(asked).rule).to.equal(first < 0 ? 'Default' : String(first));
        expect(router.explain(asked).missed).to.have.length(first < 0 ? rules.length : first);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
