import { expect } from 'chai';
import { builtinProfile } from '../../src/profile/builtin.ts';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { serializeForProxifier } from '../../src/profile/ppx/for-proxifier.ts';
import { parse, WINDOWS } from './fixtures.ts';

function exported(changes, base = PpxDocument.blank('test.ppx')) {
  const { bytes, lost } = serializeForProxifier(parse(base.serialize({ ...builtinProfile(), ...changes })));
  return { text: bytes.toString(), profile: parse(bytes).profile, lost: lost.join('\n') };
}

describe('export for Proxifier', () => {
  it("loses nothing of a profile that uses only Proxifier's settings", () => {
    const document = parse(WINDOWS);
    expect(serializeForProxifier(document)).to.deep.equal({ bytes: Buffer.from(document.serialize()), lost: [] });
  });

  it('blocks whatever used a TLS proxy, and says so', () => {
    const proxies = [
      { id: 1, protocol: 'https', host: 'tls.test', port: 443, login: { username: 'ann', password: 's3cret' } },
      { id: 2, protocol: 'socks5', host: 'plain.test', port: 1080 },
    ];
    const hop = (proxyId, enabled = true) => ({ proxyId, enabled });
    const chains = [
      { id: 1, name: 'Both', kind: 'simple', hops: [hop(2), hop(1)] },
      { id: 2, name: 'Either', kind: 'redundancy', hops: [hop(1), hop(2)], tryDirect: true },
      { id: 3, name: 'Spare', kind: 'simple', hops: [hop(1, false), hop(2)] },
    ];
    const rules = ['proxy 1', 'proxy 2', 'chain 1', 'chain 2', 'chain 3'].map((name) => {
      const [kind, id] = name.split(' ');
      return { name, enabled: true, apps: '', hosts: '', ports: '', action: { kind, id: Number(id) } };
    });
    const { text, profile, lost } = exported({ proxies, chains, rules });
    expect(text).not.to.match(/culvert|tls\.test|s3cret/i);
    expect(profile.rules.map(({ action }) => action.kind).join()).to.equal('block,proxy,block,block,chain');
    expect(profile.chains).to.deep.equal([{ ...chains[2], hops: [hop(2)] }]);
    for (const name of ['tls.test:443', 'Both', 'Either', 'Spare', '"proxy 1"', '"chain 1"', '"chain 2"']) {
      expect(lost).to.include(name);
    }
  });

  it('names the UDP modes that Proxifier for Mac lacks', () => {
    expect(exported({}).lost).to.equal('UDP follows the rules in Culvert; in Proxifier it goes direct.');
    const { text, lost } = exported({ options: { ...builtinProfile().options, udpMode: 'block' } });
    expect(text).not.to.include('<Udp');
    expect(lost).to.include('blocked on port 443');
  });

  it("never writes a clear password beside Proxifier's encrypted ones", () => {
    const base = parse(PpxDocument.blank('test.ppx').serialize().replace('"disabled"', '"basic"'));
    const login = { username: 'ann', password: 's3cret' };
    const { text, lost } = exported({ proxies: [{ id: 7, protocol: 'socks5', host: 'a.test', port: 1, login }] }, base);
    expect(text).not.to.include('s3cret');
    expect(lost).to.match(/password .* proxy 7/);
  });
});
