import { expect } from 'chai';
import { formatAddress } from '../../src/address.ts';
import { MAX_NAMES, Placeholders, REUSE_DELAY_MS } from '../../src/dns/placeholders.ts';

describe('Placeholders', () => {
  const issue = (table, name, family = 4) => formatAddress(table.issue(name, family));

  it('knows the bounds of its ranges', () => {
    const table = new Placeholders('0.0.0.0/8');
    const inside = ['0.0.0.1', '0.255.255.254', '2001:2::1', '2001:2:0:ffff::1'];
    const outside = ['0.0.0.0', '1.0.0.0', '2001:2:1::1', '2001:20::1', '::'];
    expect([...inside, ...outside].filter((address) => table.contains(address))).to.deep.equal(inside);
    expect(inside.map((address) => table.nameOf(address))).to.deep.equal([null, null, null, null]);
  });

  it('refuses a range that cannot work', () => {
    for (const range of ['', '10.0.0.0', '10.0.0.0/31', '0.0.0.0/0', 'fc00::/16']) {
      expect(() => new Placeholders(range), range).to.throw('--placeholder-range');
    }
  });

  it('reuses a small pool, but not an address that is held', () => {
    let now = 0;
    const table = new Placeholders('0.0.0.0/28', { now: () => now });
    const held = issue(table, 'held.test');
    const [first, second] = [table.hold(held), table.hold(issue(table, 'held.test', 6))];
    const churn = () =>
      Array.from({ length: 200 }, (_, index) => ((now += REUSE_DELAY_MS), issue(table, `n${index}.test`)));
    first();
    first();
    expect(churn()).to.not.include(held).and.not.include('0.0.0.0');
    expect(table.nameOf(held)).to.equal('held.test');
    second();
    expect(churn()).to.include(held);
  });

  it('forgets the least recently used names, and leaves their addresses unknown', () => {
    const table = new Placeholders('0.0.0.0/8');
    const [old, busy] = [issue(table, 'old.test'), issue(table, 'busy.test')];
    const addresses = Array.from({ length: MAX_NAMES * 2 }, (_, index) => {
      if (index % 10_000 === 0) issue(table, 'busy.test');
      return issue(table, `n${index}.test`);
    });
    expect([table.nameOf(old), table.nameOf(busy)]).to.deep.equal([null, 'busy.test']);
    expect(addresses.filter((address) => table.nameOf(address)).length).to.be.within(MAX_NAMES * 0.9, MAX_NAMES);
  });
});
