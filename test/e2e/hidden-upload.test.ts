import { expect } from 'chai';
import { DISTANT, issueCertificate, linkDistantly, makeAuthority, startCounter } from '../lab/index.ts';
import { startMicrosocks, startSquid, startTunnel, watchUpload } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const UPLOAD_BYTES = 3e6;
/** 0.3 s of the uplink. The link itself holds up to a third of that. */
const MOST_HIDDEN_BYTES = 375_000;

describeInLab('an upload behind a slow uplink', (lab) => {
  before(() => Promise.all([linkDistantly(lab), startCounter(lab)]));

  async function expectLittleHidden(...flags) {
    const tunnel = await startTunnel(lab.pc, flags);
    const reports = await watchUpload(lab, UPLOAD_BYTES).finally(() => tunnel.stop());
    const hidden = reports.filter(({ arrived }) => arrived > 0).map((it) => it.acknowledged - it.arrived);
    // The median, since the target's count is late whenever a busy machine keeps it waiting.
    expect(hidden.toSorted((a, b) => a - b)[hidden.length >> 1]).to.be.within(1, MOST_HIDDEN_BYTES);
  }

  it('is acknowledged little ahead of its arrival', async () => {
    await startMicrosocks(lab.far);
    await expectLittleHidden('--proxy', `socks5://${DISTANT.v4}:1080`);
  });

  it('is so through a proxy inside TLS too', async () => {
    const authority = makeAuthority(lab.far.folder);
    await startSquid(lab.far, { certificate: issueCertificate(lab.far.folder, authority, `IP:${DISTANT.v4}`) });
    await expectLittleHidden('--proxy', `https://${DISTANT.v4}:3128`, '--proxy-ca', authority.cert);
  });
});
