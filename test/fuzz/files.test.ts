import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { PlaceholderFile } from '../../src/dns/placeholder-file.ts';
import { Placeholders } from '../../src/dns/placeholders.ts';
import { checkedList } from '../../src/profile/edits/input.ts';
import { parseProxyUrl } from '../../src/profile/proxy-url.ts';
import { MAC, parse, WINDOWS } from '../profile/fixtures.ts';
import { query, routerOf } from '../router/rules.ts';
import { storeAt } from '../dns/placeholder-store.ts';
import { damaged, fuzz, outcomeOf } from './fuzz.ts';

const damagedText = (...samples) => damaged(...samples.map((text) => Buffer.from(text))).map(String);

describe('damaged input from users and files', () => {
  for (const [kind, samples] of Object.entries({
    apps: ['curl; fire*.exe; "My App (x86)"; /usr/bin/?sh', 'pid=12; “é😀*”; *a*a*a*a*b'],
    hosts: ['*.a.test; 10.0.0.0/8; 192.0.2.1-192.0.2.9; 10.*.*.1', '::1; 2001:db8::/32; %ComputerName%; bücher.test'],
    ports: ['80; 443; 8000-9000', '1–65535'],
  })) {
    it(`refuses a list of ${kind}, or routes by it`, () => {
      fuzz(damagedText(...samples), 500, ['accepted', 'USAGE'], (list) => {
        const outcome = outcomeOf(() => checkedList(kind, list));
        if (outcome !== 'accepted') return outcome;
        const name = `${'a'.repeat(60)}.test`;
        const asked = query({
          name,
          address: '10.0.0.1',
          program: { pid: 12, names: [name], paths: [`/bin/${name}`] },
        });
        const router = routerOf([{ [kind]: list }]);
        expect(router.explain(asked).decision).to.deep.equal(router.decide(asked));
        return outcome;
      });
    });
  }

  it('refuses a proxy URL without quoting it, or gives a usable address', () => {
    const urls = damagedText(
      'socks5://ann:s3cret%40@proxy.test:1080',
      'https://[2001:db8::1]:443/',
      'socks4://192.0.2.2',
    );
    fuzz(urls, 1000, ['accepted', 'USAGE'], (url) =>
      outcomeOf(() => {
        try {
          const { host, port } = parseProxyUrl(url, 100);
          expect(host).to.match(/^[\w.:-]{1,255}$/);
          expect(port).to.be.within(1, 65_535);
        } catch (error) {
          expect(error.message).not.to.include('s3cret');
          throw error;
        }
      }),
    );
  });

  it('refuses a profile, or reads one that survives saving', () => {
    const files = damaged(Buffer.from(MAC), Buffer.from(WINDOWS), Buffer.from(`\ufeff${MAC}`, 'utf16le'));
    fuzz(files, 300, ['accepted', 'PROFILE_INVALID'], (bytes) => {
      let document;
      const outcome = outcomeOf(() => (document = parse(bytes)));
      if (document) expect(parse(document.serialize()).profile).to.deep.equal(document.profile);
      return outcome;
    });
  });

  it('never leads a saved placeholder to another name', () => {
    const sound = readFileSync(new URL('../fixtures/placeholders-v1', import.meta.url));
    const saved = [...String(sound).matchAll(/^([\d.]+) (\S+)/gm)];
    const folder = mkdtempSync(join(tmpdir(), 'culvert-fuzz-'));
    const path = join(folder, 'placeholders');
    try {
      fuzz(damaged(sound), 500, ['whole', 'partial'], (bytes) => {
        writeFileSync(path, bytes);
        const placeholders = new Placeholders('0.0.0.0/8', { file: new PlaceholderFile(storeAt(path), () => {}) });
        for (const [, address, name] of saved) expect(placeholders.nameOf(address)).to.be.oneOf([name, null]);
        return saved.every(([, address]) => placeholders.nameOf(address)) ? 'whole' : 'partial';
      });
    } finally {
      rmSync(folder, { recursive: true });
    }
  });
});
