import { expect } from 'chai';
import fc from 'fast-check';
import { builtinProfile, profileForProxies } from '../../src/profile/builtin.ts';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { parseProxyUrl } from '../../src/profile/proxy-url.ts';
import { MAC, parse, WINDOWS } from './fixtures.ts';

function save(document, change) {
  const profile = { ...document.profile, ...change };
  const text = document.serialize(profile);
  expect(parse(text).profile).to.deep.equal(profile);
  return text;
}

describe('writing a profile', () => {
  const windows = parse(WINDOWS);
  const { options, proxies, chains, rules } = windows.profile;

  it('gives back an unchanged file as it was', () => {
    for (const text of [MAC, WINDOWS]) expect(parse(text).serialize()).to.equal(text);
  });

  it('changes only what was changed, keeping unknown bits and the encrypted password', () => {
    const text = save(windows, {
      proxies: [
        { ...proxies[0], port: 81 },
        { ...proxies[1], protocol: 'socks4' },
      ],
    });
    expect(text).to.equal(WINDOWS.replace('8080', '81').replace('>52<', '>48<'));
  });

  it('keeps unknown parts with a rule that is moved and renamed', () => {
    const text = save(windows, { rules: [rules[2], { ...rules[0], name: 'Ads' }] });
    expect(text).to.match(/Games[^]*colour="red"[^]*<Name>Ads<\/Name>\s*<Note>From a list/);
  });

  it('saves changes to chains', () => {
    const hops = [{ proxyId: 101, enabled: false }];
    expect(save(windows, { chains: [{ ...chains[0], kind: 'load-balancing', hops }] })).to.include('load_balancing');
  });

  it('saves every mode in both dialects', () => {
    for (const document of [windows, parse(MAC)]) {
      for (const udpMode of ['rules', 'bypass', 'block-443', 'block']) {
        for (const dnsMode of ['auto', 'proxy', 'local']) {
          const text = save(document, { options: { ...options, udpMode, dnsMode } });
          expect(text.includes('<Culvert version="1">')).to.equal(udpMode === 'rules');
          save(parse(text), { options });
        }
      }
    }
  });

  it('never lets a TLS proxy read as a clear-text one', () => {
    const text = save(windows, { proxies: [{ ...proxies[0], protocol: 'https' }, proxies[1]] });
    expect(text).not.to.include('type="HTTPS"');
    expect(() => parse(text.replace(/<Culvert[^]*<\/Culvert>/, ''))).to.throw(/proxy 100: its protocol is missing/);
    expect(save(parse(text), { proxies })).to.equal(WINDOWS);
  });

  it('stores a retyped password beside the encrypted one', () => {
    const text = save(windows, {
      proxies: [{ ...proxies[0], login: { username: 'ada', password: 'new' } }, proxies[1]],
    });
    expect(text).to.include('bm90IGEgcmVhbCBjaXBoZXI=');
  });

  it('writes new profiles', () => {
    const urls = ['socks4a://u@a.test', 'https://:p@[::1]:8', 'http-plain://b.test:3'];
    for (const profile of [builtinProfile(), profileForProxies(urls.map(parseProxyUrl))]) {
      save(PpxDocument.blank('new.ppx'), profile);
    }
  });

  it('keeps any password and list exactly', () => {
    const piece = fc.constantFrom('&amp;', '&#65;', '&', '<', '>', ']]>', '"', ' ', '\t', '\n', 'é', '😀', '<!--');
    const mac = parse(MAC);
    const property = fc.property(fc.string({ unit: piece }), (text) => {
      const [first, second] = mac.profile.proxies;
      save(mac, {
        proxies: [{ ...first, login: { username: 'ada', password: text } }, second],
        rules: [{ ...mac.profile.rules[0], apps: text }],
      });
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it('refuses to write what could not be read back', () => {
    expect(() => windows.serialize({ ...windows.profile, chains: [] })).to.throw(/rule "Games": there is no chain/);
    expect(() => save(windows, { rules: [{ ...rules[0], name: 'a\0' }] })).to.throw(/control character/);
  });
});
