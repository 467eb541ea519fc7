import { chmodSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { asOwner, findOwner } from '../../src/owner/identity.ts';
import { culvertFolders } from '../../src/owner/folders.ts';

const USER = 54321;
const VARIABLES = ['SUDO_UID', 'SUDO_GID', 'CULVERT_HOME', 'HOME', 'XDG_CONFIG_HOME', 'XDG_STATE_HOME'];
const rights = () => [process.geteuid(), process.getegid(), process.getgroups()];

describe('the owner', () => {
  const saved = { ...process.env };
  let folder;

  beforeEach(() => {
    for (const name of VARIABLES) delete process.env[name];
    folder = mkdtempSync(join(tmpdir(), 'culvert-owner-'));
    chmodSync(folder, 0o777);
  });
  afterEach(() => {
    for (const name of VARIABLES) delete process.env[name];
    Object.assign(process.env, saved);
    rmSync(folder, { recursive: true });
  });

  it('is the user who ran sudo only when this is root', () => {
    expect(findOwner().uid).to.equal(process.getuid());
    process.env.SUDO_UID = String(USER);
    expect(findOwner().uid).to.equal(process.getuid() === 0 ? USER : process.getuid());
  });

  it('has everything under CULVERT_HOME', () => {
    process.env.CULVERT_HOME = '/srv/c';
    expect(culvertFolders()).to.deep.equal({ profiles: '/srv/c/profiles', logs: '/srv/c/logs', state: '/srv/c' });
  });

  if (process.platform === 'linux') {
    it('has the XDG folders otherwise, ignoring relative ones', () => {
      Object.assign(process.env, { HOME: '/home/u', XDG_CONFIG_HOME: '/conf', XDG_STATE_HOME: 'relative' });
      expect(culvertFolders()).to.include({
        profiles: '/conf/culvert/profiles',
        state: '/home/u/.local/state/culvert',
      });
    });
  }

  // Only root can take another user's rights.
  if (process.getuid() === 0) {
    it('owns the files that root makes for them', () => {
      Object.assign(process.env, { SUDO_UID: USER, SUDO_GID: USER + 1 });
      asOwner(() => writeFileSync(join(folder, 'new'), ''));
      expect(statSync(join(folder, 'new'))).to.include({ uid: USER, gid: USER + 1 });
    });

    it("cannot read root's files through Culvert, and root is root again afterwards", () => {
      writeFileSync(join(folder, 'secret'), '', { mode: 0o660 });
      const before = rights();
      for (const uid of [USER, 65534]) {
        process.env.SUDO_UID = String(uid);
        expect(() => asOwner(() => readFileSync(join(folder, 'secret')))).to.throw('EACCES');
        expect(rights()).to.deep.equal(before);
      }
    });
  }
});
