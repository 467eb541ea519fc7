import { expect } from 'chai';
import fc from 'fast-check';
import { builtinProfile } from '../../src/profile/builtin.ts';
import { HostSet } from '../../src/router/host-lists/host-set.ts';
import { readList } from '../../src/router/host-lists/read.ts';
import { listsAsTargets } from '../../src/router/lists-as-targets.ts';
import { Router } from '../../src/router/router.ts';
import { query } from './rules.ts';

const NAMES = ['a.test', 'b.test', 'x.a.test', 'y.a.test', 'z.x.a.test', 'x.b.test'];
const name = fc.constantFrom(...NAMES);
const list = fc
  .tuple(fc.array(name, { minLength: 1, maxLength: 3 }), fc.array(name, { maxLength: 2 }))
  .map(
    ([listed, excepted]) =>
      readList(
        Buffer.from([...listed.map((each) => `||${each}^`), ...excepted.map((each) => `@@||${each}^`)].join('\n')),
      ).compiled,
  );
const rule = fc.record({
  enabled: fc.constantFrom(true, true, true, false),
  apps: fc.constantFrom('', '', 'curl'),
  hosts: fc
    .subarray(['list:one', 'list:two', 'x.a.test', '*.a.test', '*.x.a.test', 'b.test'], { maxLength: 3 })
    .map((items) => items.join('; ')),
  ports: fc.constantFrom('', '', '80'),
  action: fc.constantFrom({ kind: 'direct' }, { kind: 'block' }, { kind: 'proxy', id: 1 }),
});
const profiles = fc.array(rule, { minLength: 1, maxLength: 5 }).map((rules) => ({
  ...builtinProfile(),
  proxies: [{ id: 1, protocol: 'socks5', host: 'proxy.test', port: 1080 }],
  rules: rules.map((each, index) => ({ ...each, name: String(index) })),
}));
const QUERIES = [...NAMES, 'deep.z.x.a.test', 'other.test'].flatMap((name) =>
  [80, 443].flatMap((port) => [null, { names: ['curl'], paths: [] }].map((program) => query({ name, port, program }))),
);

const setsOf = (lists) => new Map(Object.entries(lists).map(([key, compiled]) => [key, new HostSet(compiled)]));
const ways = (router) => QUERIES.map((each) => router.decide(each).route.kind);

describe('rules with named lists', () => {
  it('decide the same once the lists are written out as targets', () => {
    const property = fc.property(profiles, list, list, (profile, one, two) => {
      const plain = listsAsTargets(profile, new Map(Object.entries({ one, two }))).profile;
      expect(ways(new Router(plain, 'pc'))).to.deep.equal(ways(new Router(profile, 'pc', setsOf({ one, two }))));
    });
    fc.assert(property, { seed: 15, numRuns: 500 });
  });

  it('block, or decide as they would with it, whatever a missing list holds', () => {
    const property = fc.property(profiles, list, list, (profile, one, two) => {
      const [whole, lacking] = [{ one, two }, { one }].map((lists) => new Router(profile, 'pc', setsOf(lists)));
      const meant = ways(whole);
      ways(lacking).forEach((way, at) => expect(way).to.be.oneOf(['block', meant[at]]));
      for (const host of NAMES) if (lacking.isAlwaysDirect([host])) expect(whole.isAlwaysDirect([host])).to.equal(true);
      // A fetch that the list would have sent to the proxy never goes direct for want of it.
      QUERIES.forEach(
        (each, at) => meant[at] === 'proxy' && expect(lacking.decideForFetch(each).route.kind).to.equal('proxy'),
      );
    });
    fc.assert(property, { seed: 15, numRuns: 500 });
  });
});
