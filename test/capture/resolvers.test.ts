import { expect } from 'chai';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createResolverList } from '../../src/capture/linux/resolvers.ts';

describe('the resolvers of a Linux host', () => {
  let root: string, resolvers: ReturnType<typeof createResolverList>;
  const addresses = () => resolvers().map(({ address }) => address);

  function write(path: string, ...servers: string[]) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), servers.map((server) => `nameserver ${server}\n`).join(''));
  }

  beforeEach(() => {
    root = mkdtempSync(join(tmpdir(), 'culvert-resolvers-'));
    resolvers = createResolverList(root);
  });
  afterEach(() => rmSync(root, { recursive: true }));

  it('lists the usable servers once each, in order', () => {
    write('etc/resolv.conf', '192.0.2.1 # home', 'x', '2001:DB8:0::1', 'fe80::1%eth0', '::ffff:192.0.2.1', '127.0.0.1');
    write('run/systemd/resolve/resolv.conf', '192.0.2.9');
    expect(resolvers()).to.deep.equal(['192.0.2.1', '2001:db8::1'].map((address) => ({ address, port: 53 })));
  });

  it('follows a change', () => {
    write('etc/resolv.conf', '192.0.2.1');
    expect(addresses()).to.deep.equal(['192.0.2.1']);
    write('etc/resolv.conf', '192.0.2.22');
    expect(addresses()).to.deep.equal(['192.0.2.22']);
  });

  it('looks behind the stub that is in use', () => {
    write('run/systemd/resolve/resolv.conf', '192.0.2.53');
    write('run/NetworkManager/no-stub-resolv.conf', '192.0.2.11');
    write('etc/resolv.conf', '127.0.0.53');
    expect(addresses()).to.deep.equal(['192.0.2.53']);
    write('etc/resolv.conf', '127.0.1.1');
    expect(addresses()).to.deep.equal(['192.0.2.11']);
  });

  it('falls back to a stub only when there is no other server', () => {
    expect(addresses()).to.deep.equal(['127.0.0.1']);
    write('etc/resolv.conf', '127.0.0.53');
    expect(addresses()).to.deep.equal(['127.0.0.53']);
    write('etc/resolv.conf', '127.0.0.53', '192.0.2.1');
    expect(addresses()).to.deep.equal(['192.0.2.1']);
  });
});
