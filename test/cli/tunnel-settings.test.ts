import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { resolveSettings } from '../../src/cli/tunnel-settings.ts';
import { fixturePath } from '../profile/fixtures.ts';

const settingsFor = (flags) => resolveSettings({ logLevel: 'normal', offload: true, ...flags });
const refusalOf = (flags) => settingsFor(flags).catch((error) => error);

describe("the tunnel's options", () => {
  afterEach(() => delete process.env.CULVERT_PROXY_PASSWORD);

  it('makes a chain of repeated proxies, in order', async () => {
    const { profile, summary } = await settingsFor({ proxy: ['socks5://a.test:1', 'http://u:p@b.test:2'] });
    expect(profile.chains[0].hops.map((hop) => hop.proxyId)).to.deep.equal(profile.proxies.map(({ id }) => id));
    expect(summary).to.equal('everything goes through a.test:1, then b.test:2');
  });

  it('overrides only the modes that are given', async () => {
    const proxy = ['socks5://a.test'];
    const optionsFor = async (flags) => (await settingsFor({ proxy, ...flags })).profile.options;
    expect(await optionsFor({ udp: 'block' })).to.include({ dnsMode: 'proxy', udpMode: 'block' });
    expect(await optionsFor({ dns: 'local' })).to.include({ dnsMode: 'local', udpMode: 'rules' });
  });

  it('gives CULVERT_PROXY_PASSWORD only to the proxies that lack a password for their user', async () => {
    process.env.CULVERT_PROXY_PASSWORD = 'a%b@c';
    const { profile } = await settingsFor({ proxy: ['socks5://u@a', 'http://u:own@b', 'http://c', 'socks4://u@d'] });
    expect(profile.proxies.map(({ login }) => login?.password)).to.deep.equal(['a%b@c', 'own', undefined, '']);
  });

  it('refuses a CULVERT_PROXY_PASSWORD that the protocol cannot carry', async () => {
    process.env.CULVERT_PROXY_PASSWORD = 'x'.repeat(256);
    expect(await refusalOf({ proxy: ['socks5://u@a'] })).to.include({ code: 'USAGE' });
  });

  it('reads a small profile as it does a big one, which another thread parses', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'culvert-settings-'));
    const outcomeOf = (text: string) => {
      writeFileSync(join(folder, 'a.ppx'), text);
      return settingsFor({ profile: join(folder, 'a.ppx'), asksNothing: true }).then(
        ({ profile }) => profile,
        ({ code, message }) => ({ code, message }),
      );
    };
    const sound = readFileSync(fixturePath('windows'), 'utf8');
    const broken = sound.replace('</ProxyList>', '</Wrong>');
    try {
      expect(await outcomeOf(sound)).to.have.property('rules');
      expect(await outcomeOf(broken)).to.include({ code: 'PROFILE_INVALID' });
      for (const text of [sound, broken]) {
        expect(await outcomeOf(text)).to.deep.equal(await outcomeOf(text + ' '.repeat(100_000)));
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('takes only a placeholder range that can be routed', async () => {
    for (const placeholderRange of ['0.0.0.0/8', '198.18.0.0/28', '240.0.0.0/8']) {
      expect(await settingsFor({ placeholderRange })).to.include({ placeholderRange });
    }
    for (const placeholderRange of ['', '10/8', '0.0.0.0/0', '10.0.0.0/31', '127.1.0.0/16', '224.0.0.0/8', '::/16']) {
      expect(await refusalOf({ placeholderRange }), placeholderRange).to.include({ code: 'USAGE' });
    }
  });
});
