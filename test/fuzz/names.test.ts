import { isIP } from 'node:net';
import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import { frame } from '../../src/dns/framing.ts';
import { isPlainQuery } from '../../src/dns/message.ts';
import { SeenNames } from '../../src/dns/seen-names.ts';
import { beginsWithPlainQuery } from '../../src/tunnel/first-bytes/dns-sorter.ts';
import { queryFor } from '../dns/fixtures.ts';
import { damaged, fuzz } from './fuzz.ts';

const OPT = { name: '.', type: 'OPT', udpPayloadSize: 1232, flags: dnsPacket.DNSSEC_OK };
const TSIG = { name: 'key', type: 'TSIG', class: 'ANY', data: Buffer.alloc(30) };
const HINTS = Buffer.from(
  '0001 00 0001 0003 026832 0004 0008 cb007101cb007102 0006 0010 20010db8000000000000000000000001'.replaceAll(' ', ''),
  'hex',
);
const RESPONSE = dnsPacket.encode({
  type: 'response',
  questions: [{ name: 'a.test', type: 'A' }],
  answers: [
    { name: 'a.test', type: 'CNAME', data: 'edge.test' },
    { name: 'edge.test', type: 'A', data: '203.0.113.9' },
    { name: 'edge.test', type: 'UNKNOWN_65', data: HINTS },
  ],
});

describe('damaged DNS messages', () => {
  const plain = [queryFor('a.test'), queryFor('a.test', 'AAAA', { additionals: [OPT] })];
  const others = [queryFor('a.test', 'AXFR'), queryFor('a.test', 'A', { additionals: [OPT, TSIG] }), RESPONSE];

  it('are sorted the same way over UDP and TCP, as their sound samples are rightly', () => {
    expect([...plain, ...others].map(isPlainQuery)).to.deep.equal([true, true, false, false, false]);
    fuzz(
      damaged(...plain, ...others).filter(({ length }) => length <= 0xffff),
      3000,
      [true, false],
      (message) => {
        const framed = frame(message);
        expect(beginsWithPlainQuery(framed)).to.equal(isPlainQuery(message));
        expect(beginsWithPlainQuery(framed.subarray(0, -1))).to.be.oneOf(
          isPlainQuery(message) ? [undefined] : [undefined, false],
        );
        return isPlainQuery(message);
      },
    );
  });

  it('teach only addresses, as a sound one teaches its records and hints', () => {
    const addressesFrom = (response) => {
      const seen = new SeenNames();
      seen.learn('a.test', response);
      return [...seen.byAddress.lists.recent.keys()];
    };
    expect(addressesFrom(RESPONSE)).to.deep.equal(['203.0.113.9', '203.0.113.1', '203.0.113.2', '2001:db8::1']);
    fuzz(damaged(RESPONSE), 3000, [true, false], (response) => {
      const addresses = addressesFrom(response);
      expect(addresses.filter((address) => isIP(address) === 0)).to.be.empty;
      return addresses.length > 0;
    });
  });
});
