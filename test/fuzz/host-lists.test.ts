import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { parseHostItem } from '../../src/profile/lists/hosts.ts';
import { HostSet } from '../../src/router/host-lists/host-set.ts';
import { readList } from '../../src/router/host-lists/read.ts';
import { targetsOf } from '../../src/router/host-lists/targets.ts';
import { damaged, fuzz, outcomeOf, runs } from './fuzz.ts';

const AUTO_PROXY =
  '[AutoProxy]\n||a.test\n|http://*.b.test/\n@@.c.test\n/^https?:\\/\\/([^\\/]+\\.)*d\\.(test|example)\\/.*/';
const SAMPLES = {
  hosts: ['# Hosts\n127.0.0.1 localhost\n0.0.0.0 a.test b.test # remark\n::1 bücher.test'],
  plain: ['a.test\n.b.test', 'a.test; *.b.test; c?d*.test; 10.1.*', '10.0.0.0/8\n2001:db8::/32\n192.0.2.1-192.0.2.9'],
  Adblock: ['||a.test^\n@@||b*.a.test^$important\n||a.test^$badfilter\nc.test##.ad\n/(^|\\.)ads?\\.test$/\n-ads.'],
  AutoProxy: [AUTO_PROXY, Buffer.from(AUTO_PROXY).toString('base64')],
  Clash: [
    'payload:\n  - \'+.a.test\'\n  - "*.b.*.test"\n  - DOMAIN-KEYWORD,word\n  - IP-CIDR,10.0.0.0/8,no-resolve',
    'payload: ["*.a.test", .b.test]',
    'DOMAIN-SUFFIX,a.test,Proxy\nDOMAIN-REGEX,^b.+\\.test$',
  ],
  dnsmasq: ['server=/a.test/b.test/192.0.2.53\nserver=/c.a.test/#\naddress=/*d.test/'],
  'UTF-16': [Buffer.from('\ufeffa.test\r\nb.test', 'utf16le')],
};

describe('damaged host lists', () => {
  for (const [format, samples] of Object.entries(SAMPLES)) {
    it(`refuses ${format}, or gives sound targets that do not match everything`, () => {
      fuzz(damaged(...samples.map((sample) => Buffer.from(sample))), 500, ['accepted', 'USAGE'], (bytes) =>
        outcomeOf(() => {
          const { compiled, report } = readList(bytes);
          const { targets, exceptions } = targetsOf(compiled);
          for (const item of [...targets, ...exceptions])
            expect(parseHostItem(item).kind, item).to.be.oneOf(['mask', 'range']);
          expect(report.examples).to.have.length(Math.min(report.passedOver, 100));
          // A short mask such as `*d` may rightly match one of these, but they have no letter in common.
          const set = new HostSet(compiled);
          expect(['unlisted.invalid', 'qq.zz'].map((name) => set.hasName(name))).to.include(false);
        }),
      );
    });
  }

  it('refuses gzip, or reads it', async () => {
    const outcomes = new Set<string>();
    // Node frees a failed gunzip only on a later tick, which `fuzz` would take for a leak.
    const property = fc.asyncProperty(damaged(gzipSync('a.test\nb.test')), async (bytes) => {
      outcomes.add(outcomeOf(() => readList(bytes)));
    });
    await fc.assert(property, runs(500));
    expect([...outcomes]).to.have.members(['accepted', 'USAGE']);
  });
});
