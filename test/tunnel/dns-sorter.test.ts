import { expect } from 'chai';
import { frame } from '../../src/dns/framing.ts';
import { beginsWithPlainQuery } from '../../src/tunnel/first-bytes/dns-sorter.ts';
import { queryFor } from '../dns/fixtures.ts';

describe('the first bytes on port 53', () => {
  it('are known for a TLS hello at once, whatever its length', () => {
    for (let length = 64; length < 4096; length++) {
      const hello = Buffer.alloc(5 + length);
      hello.write('160301ffff01ffffff0303', 'hex');
      hello.writeUInt16BE(length, 3);
      hello.writeUIntBE(length - 4, 6, 3);
      expect(beginsWithPlainQuery(hello), `${length} bytes`).to.equal(false);
    }
  });

  it('are waited for while they are part of a query', () => {
    const framed = frame(queryFor('a.test', 'A', { additionals: [{ type: 'OPT', name: '.' }] }));
    for (let end = 0; end < framed.length; end++) expect(beginsWithPlainQuery(framed.subarray(0, end))).to.be.undefined;
    expect(beginsWithPlainQuery(framed)).to.equal(true);
  });
});
