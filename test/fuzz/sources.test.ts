import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { copyPath, keepCopy, readCopy } from '../../src/owner/copies.ts';
import { Router } from '../../src/router/router.ts';
import { parse } from '../profile/fixtures.ts';
import { query } from '../router/rules.ts';
import { damaged, fuzz, outcomeOf } from './fuzz.ts';

const OWN_ELEMENTS = `<Rule occurrence="1" interface="tun0"><Name>Git</Name><Applications>git</Applications></Rule>
<List name="ads" refreshHours="24"><Source>https://lists.test/ads?key=hush</Source></List>
<Proxy id="1" protocol="pac" auth="ntlm"><Script>http://wpad.test/proxy.pac?key=hush</Script></Proxy>`;

const profileWith = (own: Buffer): Buffer =>
  Buffer.concat([
    Buffer.from('<ProxifierProfile version="101"><Options><Culvert version="2">'),
    own,
    Buffer.from(`</Culvert></Options>
      <ProxyList><Proxy id="1" type="CULVERT"><Address>wpad.test</Address><Port>80</Port></Proxy></ProxyList><RuleList>
      <Rule enabled="true"><Name>Git</Name><Applications>git</Applications><Action type="Proxy">1</Action></Rule>
      <Rule enabled="true"><Name>Ads</Name><Targets>list:ads</Targets><Action type="Direct"/></Rule>
      </RuleList></ProxifierProfile>`),
  ]);

describe('damaged lists, PAC files and interfaces in a profile', () => {
  it('refuses them, or reads what survives saving and blocks for the missing list', () => {
    fuzz(damaged(Buffer.from(OWN_ELEMENTS)), 400, ['accepted', 'PROFILE_INVALID'], (own) => {
      let document;
      const outcome = outcomeOf(() => (document = parse(profileWith(own))));
      if (!document) return outcome;
      expect(parse(document.serialize()).profile).to.deep.equal(document.profile);
      expect(new Router(document.profile, 'pc').decide(query({ name: 'a.test' })).route.kind).to.equal('block');
      return outcome;
    });
  });
});

describe('a damaged copy of a list', () => {
  const [SOURCE, BODY] = ['https://lists.test/ads', Buffer.from('a.test\nb.test\n')];
  let folders, path, head;
  const readWith = (bytes: Buffer) => {
    writeFileSync(path, Buffer.concat([bytes, BODY]));
    return readCopy(folders, SOURCE, 1000, null)!;
  };

  before(() => {
    folders = { state: mkdtempSync(join(tmpdir(), 'culvert-fuzz-')) };
    keepCopy(folders, SOURCE, { bytes: BODY, fetchedAt: 1_700_000_000_000 });
    path = copyPath(folders, SOURCE);
    head = readFileSync(path).subarray(0, -BODY.length);
  });
  after(() => rmSync(folders.state, { recursive: true }));

  it('is refused, or gives the whole list and a date', () => {
    fuzz(damaged(head), 400, ['accepted', 'STORAGE_FAILED'], (bytes) =>
      outcomeOf(() => {
        const reading = readWith(bytes);
        expect(reading.bytes).to.deep.equal(BODY);
        expect(new Date(reading.fetchedAt).toJSON()).to.be.a('string');
      }),
    );
  });

  it('is refused for a time that is no date', () => {
    expect(() => readWith(Buffer.from(String(head).replace('1700000000000', '1e20')))).to.throw('damaged');
  });
});
