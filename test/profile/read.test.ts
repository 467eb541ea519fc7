import { expect } from 'chai';
import { tmpdir } from 'node:os';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { MAX_PROFILE_BYTES } from '../../src/profile/store-files.ts';
import { loadProfileFile, errorOf, fixturePath, MAC, parse, WINDOWS } from './fixtures.ts';

describe('reading a profile', () => {
  it('reads the Mac dialect', () => {
    const { options, proxies, chains, rules } = loadProfileFile(fixturePath('mac'));
    expect(options).to.include({ dnsMode: 'proxy', udpMode: 'block-443', processOtherUsers: false });
    expect(proxies).to.deep.equal([
      { id: 100, protocol: 'socks5', host: '192.0.2.2', port: 1080, login: { username: 'ada', password: 'p&ss €' } },
      { id: 103, protocol: 'http', host: 'gate.test', port: 3128 },
    ]);
    expect(chains[0].kind).to.equal('simple');
    expect(chains[0].hops.map((hop) => hop.proxyId)).to.deep.equal([103, 100]);
    expect(rules[1]).to.deep.equal({
      name: 'Café mail',
      enabled: true,
      apps: '"Post Box.app"; "Post Box"; test.postbox',
      hosts: '',
      ports: '993; 8000-9000',
      action: { kind: 'chain', id: 100 },
    });
  });

  it('reads the Windows dialect, and leaves an encrypted password unread', () => {
    const { options, proxies, chains, rules } = parse(WINDOWS).profile;
    expect(options).to.include({ dnsMode: 'local', udpMode: 'block', dnsExclusionsInverted: true });
    expect(proxies[0]).to.deep.include({ appearAsBrowser: true, login: { username: 'ada', password: null } });
    expect(proxies[1].protocol).to.equal('socks4a');
    expect(chains[0]).to.include({ kind: 'redundancy', timeoutSeconds: 5, tryDirect: false });
    expect(rules.map((rule) => `${rule.name} ${rule.enabled}`)).to.eql(['Реклама true', 'Off false', 'Games true']);
  });

  it('adds the exclusions that only the Mac attributes name', () => {
    const { options } = parse(MAC.replace('localhost;%SimpleHostnames%;\n', 'a.test')).profile;
    expect(options.dnsExclusions).to.equal('localhost; %SimpleHostnames%; a.test');
  });

  it('accepts a disabled rule that points at a proxy long gone', () => {
    const { rules } = parse(WINDOWS.replace('<Action type="Direct"/>', '<Action type="Proxy">7</Action>')).profile;
    expect(rules[1].action).to.deep.equal({ kind: 'proxy', id: 7 });
  });

  const windows1252 = (text) => Buffer.from(text.replace('€', '\x80'), 'latin1');
  for (const [form, content] of Object.entries({
    'a byte-order mark': `\ufeff${MAC}`,
    'UTF-16LE': Buffer.from(`\ufeff${MAC}`, 'utf16le'),
    'UTF-16BE without a mark': Buffer.from(MAC, 'utf16le').swap16(),
    'UTF-8 that claims to be UTF-16': MAC.replace('UTF-8', 'UTF-16'),
    'a declared code page': windows1252(MAC.replace('UTF-8', 'windows-1252')),
    CRLF: MAC.replaceAll('\n', '\r\n'),
    'blank lines first': `\n \n${MAC}`,
    'other letter case': MAC.replaceAll('"true"', '"TRUE"').replace('SOCKS5', 'socks5').replaceAll('Ports>', 'ports>'),
    'spaces in values': MAC.replace('>1080<', '> 1080\n<').replace('"Chain"', '" Chain "').replace('>gate', '> gate'),
    'CDATA and references': MAC.replace('p&amp;ss €', '<![CDATA[p&ss]]> &#x20AC;'),
    'a comment inside a list': MAC.replace('993;', '993;<!-- mail -->'),
  })) {
    it(`gives the same profile with ${form}`, () => expect(parse(content).profile).to.deep.equal(parse(MAC).profile));
  }

  for (const [fault, content, message] of [
    ['a letter in a port', MAC.replace('993', '99x'), /line 49: rule "Café mail": "99x" is not a port/],
    ['port 0', MAC.replace('993', '0'), /line 49: .*"0" is not a port/],
    ['port 70000', MAC.replace('1080', '70000'), /line 18: proxy 100: port 70000/],
    ['an open port range', MAC.replace('-9000', '-'), /"8000-" is not a port/],
    ['a reversed port range', MAC.replace('8000-9000', '9000-8000'), /reversed range/],
    ['a reversed address range', MAC.replace('::1;', '::9-::1;'), /line 43: rule "Localhost".*reversed/],
    ['an action without its proxy', MAC.replace('"Proxy">100', '"Proxy">7'), /line 54: rule "Default".*no proxy 7/],
    ['a hop without its proxy', MAC.replace('>103<', '>7<'), /chain "Work": there is no proxy 7/],
    ['an unknown action', MAC.replace('"Direct"', '"Drop"'), /line 44: rule "Localhost": Action type is "Drop"/],
    ['an unclear switch', MAC.replace('<Rule enabled="true"', '<Rule enabled="maybe"'), /true or false/],
    ['a repeated id', MAC.replace('id="103"', 'id="100"'), /same id/],
    ['a repeated list', MAC.replace('<Ports>', '<Ports/><Ports>'), /"Ports" twice/],
    ['items wrapped in elements', MAC.replace('993; 8000-9000', '<Port>993</Port>'), /Ports holds elements/],
    ['a wrong closing tag', MAC.replace('</Ports>', '</Port>'), /line 49: found "<\/Port>"/],
    ['a bare ampersand', MAC.replace('&amp;', '&'), /line 24: .*&amp;/],
    ['two profiles in one file', MAC + MAC, /second root/],
    ['an undeclared code page', windows1252(MAC), /line 24: the text is not valid UTF-8/],
    ['an unknown encoding', MAC.replace('UTF-8', 'runes'), /encoding "runes"/],
    ['entities', MAC.replace('<Prox', '<!DOCTYPE a [<!ENTITY b "c">]><Prox'), /DOCTYPE/],
    ['deep nesting', MAC.replace('<Options>', '<a>'.repeat(100_000)), /nested more than 32/],
    ['too many elements', MAC.replace('<Options>', '<a/>'.repeat(200_001)), /more than 200000/],
    ['a huge file', Buffer.alloc(MAX_PROFILE_BYTES + 1, ' '), /larger than 16 MiB/],
    ['an empty file', '', /empty/],
    ['other XML', '<html/>', /no ProxifierProfile/],
    ['settings from a later Culvert', MAC.replace('<Options>', '<Options><Culvert version="3"/>'), /update Culvert/],
  ]) {
    it(`refuses ${fault}, in one line that names the file`, () => {
      const error = errorOf(() => parse(content));
      expect(error.code).to.equal('PROFILE_INVALID');
      expect(error.message)
        .to.match(/^test\.ppx[^\n]+$/)
        .and.match(message);
    });
  }

  it('refuses a file cut at any point', () => {
    for (let length = 0; length < MAC.trimEnd().length; length++) {
      expect(errorOf(() => parse(MAC.slice(0, length))).code).to.equal('PROFILE_INVALID');
    }
  });

  it('says how to convert a version 1 file', () => {
    expect(() => PpxDocument.parse(Buffer.from([1, 200, 3]), 'old.prx')).to.throw(/Proxifier 2 or later/);
  });

  it('tells a missing file from an unreadable one', () => {
    expect(errorOf(() => loadProfileFile(fixturePath('absent'))).code).to.equal('PROFILE_NOT_FOUND');
    expect(() => loadProfileFile(tmpdir())).to.throw(/is a folder/);
  });
});
