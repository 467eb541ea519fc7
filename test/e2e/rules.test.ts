import { expect } from 'chai';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  countPackets,
  FAR,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTinyproxy,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeCapture } from '../lab/mocha.ts';

describeCapture('the built-in profile', (lab) => {
  it('sends everything direct, and shows it', async () => {
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far)]);
    const tunnel = await startTunnel(lab.pc);
    expect(await visit(lab.pc, 'http://site.test/', '-4')).to.include({ client: PC.v4, server: TARGET.v4 });
    await tunnel.waitForLine(['curl', 'site.test', /direct/i]);
    expect(await visit(lab.pc, `http://[${TARGET.v6}]/`)).to.include({ client: PC.v6, server: TARGET.v6 });
    await tunnel.waitForLine(['curl', TARGET.v6, /direct/i]);
  });
});

describeCapture('the rules of a .ppx profile', (lab) => {
  let socks, http, tunnel, fetcher;
  before(async () => {
    [socks, http] = await Promise.all([
      startMicrosocks(lab.far),
      startTinyproxy(lab.far, { login: { user: 'alice', password: 'sesame-42' } }),
      startDnsmasq(lab.far),
      startSite(lab.far),
      startSite(lab.far, 8080),
    ]);
    fetcher = join(lab.pc.folder, 'fetcher');
    await lab.pc.output(`cp "$(command -v curl)" '${fetcher}'`);
    tunnel = await startTunnel(lab.pc, ['--profile', fileURLToPath(new URL('rules.ppx', import.meta.url))]);
  });

  it('match the program, ahead of a later rule for the host', async () => {
    await lab.pc.output([fetcher, '-fsS', 'http://mail.office.test/']);
    await http.waitForLine('CONNECT mail.office.test:80');
    await tunnel.waitForLine(['fetcher', 'mail.office.test:80', 'By program']);
    expect(socks.output).not.to.include('mail.office.test');
  });

  it('match the host', async () => {
    await visit(lab.pc, 'http://wiki.office.test/');
    await socks.waitForLine('connected to wiki.office.test:80');
    await tunnel.waitForLine(['curl', 'wiki.office.test:80', 'By host']);
  });

  it('match the port', async () => {
    await visit(lab.pc, 'http://site.test:8080/');
    await socks.waitForLine(`connected to ${FAR.v4}:8888`);
    await http.waitForLine('CONNECT site.test:8080');
    await tunnel.waitForLine(['curl', 'site.test:8080', 'By port']);
  });

  it('block by name and by address, sending nothing', async () => {
    const attempts = await countPackets(lab.far, 'tcp flags syn');
    for (const host of ['banner.ads.test', '203.0.113.66']) {
      expect((await lab.pc.run([fetcher, '--max-time', 5, `http://${host}/`])).status).to.equal(7);
      await tunnel.waitForLine([`${host}:80`, 'No adverts']);
    }
    expect(await attempts()).to.equal(0);
  });

  it('leave the rest to Default, which finds the real address behind a placeholder', async () => {
    expect((await visit(lab.pc, 'http://other.test/')).client).to.be.oneOf([PC.v4, PC.v6]);
    await tunnel.waitForLine(['curl', 'other.test:80', 'Default', /direct/i]);
  });
});
