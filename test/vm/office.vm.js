// The confined service, with the kill switch, behind a PAC file and a proxy that takes only Kerberos.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Guest } from './guest.js';
import { buildImage } from './image.js';

const PROXY = '203.0.113.99';
const CACHES = ['FILE:/tmp/krb5cc_1000_Xa1b2c', 'KEYRING:persistent:1000', 'KCM:'];

describe('in an office, in a Debian guest', function () {
  this.timeout(1_200_000);
  let folder, guest;

  const sh = (script) => guest.output(script);
  const warnings = async () => JSON.parse(await sh('ann culvert status --json')).warnings;
  const visit = (host) => guest.run(`ann curl -sm 60 http://${host}/`);

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'culvert-vm-'));
    buildImage(folder);
    guest = new Guest(folder);
    await guest.start();
    await guest.until('[[ $(ip -4 route show default) ]]');
    // The probe of the other suite would only slow this one.
    await sh(`pkill -u ann -f probe.py; office >/var/log/office 2>&1`);
    await guest.until(`[[ $(ip netns exec world ss -Hltn '( sport = :3128 or sport = :8000 )' | wc -l) == 2 ]]`);
    await sh(`ann culvert rule add Kerberos --hosts 192.0.2.1 --ports '88; 8000' --action direct
      ann culvert list add ads http://192.0.2.1:8000/ads
      ann culvert rule add Ads --hosts list:ads --action block
      ann culvert proxy add pac+http://192.0.2.1:8000/proxy.pac --default`);
    await sh('ann culvert service install --kill-switch');
  });

  afterEach(async function () {
    if (this.currentTest.state === 'failed')
      console.log((await guest.run('journalctl -qb -u culvert | tail -30')).output);
  });

  after(async () => {
    await guest?.end();
    rmSync(folder, { recursive: true });
  });

  it('says kinit while there is no ticket', async () => {
    expect((await visit('site.example')).status).to.equal(7);
    expect((await warnings()).map(({ code, text }) => [code, text.includes('kinit')])).to.eql([
      ['ticket-missing', true],
    ]);
  });

  for (const cache of CACHES) {
    it(`finds the owner's ticket in ${cache}`, async () => {
      await sh(`echo secret | ann kinit -c ${cache}`);
      expect((await visit('site.example')).output).to.equal(PROXY);
      expect(await warnings()).to.eql([]);
      await sh(`ann kdestroy -c ${cache}`);
      expect((await visit('site.example')).status).to.equal(7);
    });
  }

  it("updates a list, and keeps its copy in the owner's home", async () => {
    await sh(`echo '||new.example^' >/srv/office/www/ads; ann culvert list update`);
    await visit('new.example');
    await guest.until(`ann culvert logs | grep 'new.example:80 blocked, rule Ads'`);
    expect(await sh('grep -l new.example /home/ann/.local/state/culvert/copies/* | xargs stat -c %U')).to.equal('ann');
  });
});
