import { mkdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { useHome } from '../cli/store-home.ts';
import { CULVERT, FAR, startDnsmasq, startMicrosocks, startSite, startTunnel, visit } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const MASTER = { CULVERT_MASTER_PASSWORD: 'open sesame' };

describeInLab('a tunnel under a master password', (lab) => {
  const home = useHome();

  before(async () => {
    const login = { user: 'ann', password: 's3cret' };
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far), startMicrosocks(lab.far, { login })]);
  });

  beforeEach(async () => {
    await home.ok(['proxy', 'add', `socks5://ann:s3cret@${FAR.v4}:1080`, '--default']);
    await home.ok(['profile', 'encrypt', 'master'], MASTER);
  });

  /** User namespaces stand in for the user and for sudo, each with an empty network of its own. */
  function upThroughSudo(dialogue) {
    mkdirSync(home.at('bin'));
    const sudo = '#!/bin/sh\nexec unshare --map-root-user --net env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"\n';
    writeFileSync(home.at('bin/sudo'), sudo, { mode: 0o755 });
    const command = ['exec', 'unshare', '--map-user=1000', '--map-group=1000', '--net', ...CULVERT, 'up'];
    const env = { PATH: `${home.at('bin')}:${process.env.PATH}` };
    return home.converse(command, [...dialogue, ['tunnel is up', '\x03']], env);
  }

  it('logs in to the proxy of the active profile', async () => {
    const tunnel = await startTunnel(lab.pc, [], { env: { ...MASTER, CULVERT_HOME: home.folder } });
    await visit(lab.pc, 'http://site.test/');
    await tunnel.waitForLine([':80 open', `${FAR.v4}:1080`]);
    await tunnel.stop();
  });

  it('asks once, before sudo', async () => {
    const { screen } = await upThroughSudo([
      ['Master password for', 'open sesame\r'],
      ['Remember', 'n\r'],
    ]);
    expect(screen).to.include('tunnel is down');
  });

  it('goes on with blank passwords, and keeps the stored ones', async () => {
    await upThroughSudo([
      ['Master password for', 'wrong\r'],
      ['Choice [retry]', 'blank\r'],
    ]);
    expect(await home.passwords('profiles/Default.ppx', 'open sesame')).to.deep.equal(['s3cret']);
  });
});
