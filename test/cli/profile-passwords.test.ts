import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT } from '../lab/index.ts';
import { fixturePath, MAC } from '../profile/fixtures.ts';
import { useHome } from './store-home.ts';

const DEFAULT = 'profiles/Default.ppx';
const MASTER = { CULVERT_MASTER_PASSWORD: 'open sesame' };

describe("a profile's passwords", function () {
  this.timeout(60_000);
  const home = useHome();
  const addProxy = (password, env = {}) =>
    home.ok(['proxy', 'add', `socks5://ann:${password}@${password}.test:1`], env);
  const underMaster = async () => {
    await home.ok(['proxy', 'add', 'socks5://ann:s3cret@a.test:1']);
    await home.ok(['profile', 'encrypt', 'master'], MASTER);
  };

  it('opens what version 1 of each stored format holds', async () => {
    cpSync(new URL('../fixtures/store/v1', import.meta.url), home.folder, { recursive: true });
    expect(JSON.parse(await home.ok(['profile', 'show', '--json']))).to.include({ name: 'Account' });
    expect(await home.passwords('profiles/Account.ppx')).to.deep.equal(['account secret']);
    expect(await home.passwords('profiles/Retyped.ppx')).to.include('retyped secret');
    expect(await home.passwords('profiles/Master.ppx')).to.deep.equal(['master secret']);
    rmSync(home.at('keys'), { recursive: true });
    expect(await home.passwords('profiles/Master.ppx')).to.deep.equal([null]);
    expect(await home.passwords('profiles/Master.ppx', 'fixture e\u0301')).to.deep.equal(['master secret']);
  });

  it('are sealed in a new profile, under one key however many commands start at once', async () => {
    const passwords = ['one', 'two', 'three', 'four'];
    await Promise.all(passwords.map((password) => addProxy(password)));
    expect(await home.passwords(DEFAULT)).to.have.members(passwords);
    expect(home.text('Default')).not.to.include('<Password>');
    expect(statSync(home.at('keys/account.json')).mode & 0o777).to.equal(0o600);
  });

  it('survive every change of encryption', async () => {
    await home.ok(['profile', 'import', fixturePath('mac'), '--name', 'Default']);
    await home.ok(['profile', 'encrypt', 'account']);
    expect(home.text('Default')).not.to.include('p&amp;ss');
    await home.ok(['profile', 'encrypt', 'master'], MASTER);
    await home.ok(['profile', 'encrypt', 'master'], { ...MASTER, CULVERT_NEW_MASTER_PASSWORD: 'other' });
    await home.refuses(['profile', 'encrypt', 'none'], 1, /wrong master password/, MASTER);
    await home.ok(['profile', 'encrypt', 'none'], { CULVERT_MASTER_PASSWORD: 'other' });
    expect(home.text('Default')).to.equal(MAC);
  });

  it('do not linger in a disabled login once the profile is encrypted', async () => {
    writeFileSync(home.at('p.ppx'), MAC.replace('<Authentication enabled="true"', '<Authentication enabled="false"'));
    await home.ok(['profile', 'encrypt', 'account', '--profile', 'p.ppx']);
    expect(readFileSync(home.at('p.ppx'), 'utf8')).not.to.include('p&amp;ss');
  });

  it("are sealed when retyped, beside Proxifier's own", async () => {
    const imported = await home.ok(['profile', 'import', fixturePath('windows'), '--name', 'Default']);
    expect(imported).to.match(/proxy 100 .* encrypted by Proxifier; type it again/);
    await home.ok(['proxy', 'edit', '100', '--ask-password'], { CULVERT_PROXY_PASSWORD: 's3cret' });
    expect(home.text('Default')).to.include('bm90IGEgcmVhbCBjaXBoZXI=').and.not.include('s3cret');
    expect(await home.passwords(DEFAULT)).to.include('s3cret');
  });

  it('need the master password only for an edit that stores one', async () => {
    await underMaster();
    await home.ok(['rule', 'add', 'Ads', '--ports', '1', '--action', 'block']);
    await home.ok(['explain', 'a.test:1']);
    await home.refuses(['proxy', 'add', 'socks5://u:p@b.test:1'], 1, /set CULVERT_MASTER_PASSWORD/);
    await home.ok(['profile', 'remember'], MASTER);
    await addProxy('second');
    expect(JSON.stringify(home.files())).not.to.match(/s3cret|sesame/);
    await home.ok(['profile', 'forget']);
    expect(readdirSync(home.at('keys'))).to.deep.equal(['account.json']);
    expect(await home.passwords(DEFAULT, 'open sesame')).to.deep.equal(['s3cret', 'second']);
  });

  it("are kept when the account's key is another", async () => {
    await addProxy('first');
    rmSync(home.at('keys'), { recursive: true });
    await addProxy('second');
    expect(await home.passwords(DEFAULT)).to.deep.equal([null, 'second']);
    await home.refuses(['profile', 'encrypt', 'none'], 1, /encrypted by another account/);
  });

  it('cannot make key derivation costly', async () => {
    await underMaster();
    const text = home.text('Default');
    for (const setting of ['cost="1073741824"', 'cost="3"', 'parallelization="999"', 'blockSize="0"', 'salt=""']) {
      writeFileSync(home.at('p.ppx'), text.replace(new RegExp(`${setting.split('=')[0]}="[^"]*"`), setting));
      await home.refuses(['profile', 'import', 'p.ppx'], 2, /line \d+: the master password's settings/);
    }
  });

  it('leave in clear text only when asked', async () => {
    await home.ok(['proxy', 'add', 'socks5://ann:s3cret@a.test:1']);
    const exported = async (...flags) => [
      await home.ok(['profile', 'export', 'Default', 'out.ppx', ...flags], MASTER),
      readFileSync(home.at('out.ppx'), 'utf8'),
    ];
    expect((await exported()).join())
      .to.include('add --encrypt master')
      .and.not.include('s3cret');
    expect((await exported('--for-proxifier')).join())
      .to.include('add --encrypt none')
      .and.not.include('s3cret');
    expect((await exported('--for-proxifier', '--encrypt', 'none'))[1])
      .to.include('s3cret')
      .and.not.include('Culvert');
    await exported('--encrypt', 'master');
    rmSync(home.at('keys'), { recursive: true });
    expect(await home.passwords('out.ppx', 'open sesame')).to.deep.equal(['s3cret']);
  });

  describe('on a terminal', () => {
    it('asks how to export, retries a wrong master password, and echoes none', async () => {
      await underMaster();
      const { status, screen } = await home.converse(
        [...CULVERT, 'profile', 'export', 'Default', 'out.ppx'],
        [
          ['Choice [keep]', 'master\r'],
          ['Master password for', 'sesame?\r'],
          ['Master password for', 'open sesame\r'],
          ['Remember', 'y\r'],
          ['New master password', 'sesame 2\r'],
          ['Once more', 'sesame 3\r'],
          ['New master password', 'sesame 2\r'],
          ['Once more', 'sesame 2\r'],
        ],
      );
      expect(status).to.equal(0);
      expect(screen).not.to.include('sesame');
      expect(await home.passwords('out.ppx', 'sesame 2')).to.deep.equal(['s3cret']);
      expect(await home.passwords(DEFAULT)).to.deep.equal(['s3cret']);
    });

    it('changes nothing after Ctrl-C or Ctrl-D', async () => {
      await underMaster();
      const before = home.files();
      for (const key of ['\x03', '\x04']) {
        const dialogue = [['Master password for', key]];
        expect(await home.converse([...CULVERT, 'profile', 'encrypt', 'none'], dialogue)).to.include({ status: 1 });
      }
      expect(home.files()).to.deep.equal(before);
    });
  });
});
