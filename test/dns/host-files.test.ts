import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { HostFiles } from '../../src/dns/host-files.ts';
import { cleanUpAfterEach } from '../proxy/loopback.ts';

describe('the search domains, as glibc reads them', () => {
  const later = cleanUpAfterEach();

  for (const [text, hostName, domains] of [
    ['nameserver 192.0.2.2', 'pc.Corp.example', ['corp.example']],
    ['nameserver 192.0.2.2', 'pc', []],
    ['search lan.example', 'pc.corp.example', ['lan.example']],
    ['search .', 'pc.corp.example', []],
    ['search a.example b.example\nsearch ', 'pc', ['a.example', 'b.example']],
    ['search a.example\n  search b.example', 'pc', ['a.example']],
    ['search a.example\ndomain b.example c.example', 'pc', ['b.example']],
  ] as const) {
    it(`are [${domains}] for ${JSON.stringify(text)} on ${hostName}`, () => {
      const folder = mkdtempSync(join(tmpdir(), 'culvert-'));
      later(() => rmSync(folder, { recursive: true }));
      const paths = { hosts: join(folder, 'hosts'), resolvConf: join(folder, 'resolv.conf') };
      writeFileSync(paths.resolvConf, text);
      expect(new HostFiles(paths, () => hostName).settings.domains).to.deep.equal(domains);
    });
  }
});
