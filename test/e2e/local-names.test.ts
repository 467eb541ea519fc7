import { expect } from 'chai';
import { FAR, PC, startDnsmasq, startMicrosocks, startSite, startTunnel, TARGET, visit } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact } from './conversation.ts';
import { profileFlags } from './profile-file.ts';

describeCaptureInFreshLabs('host rules with local DNS', (lab) => {
  let socks, tunnel;
  beforeEach(async () => {
    const alias = ['--host-record=edge.cdn.test,203.0.113.30', '--cname=www.office.test,edge.cdn.test'];
    [socks] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far, alias), startSite(lab.far)]);
    tunnel = await startTunnel(
      lab.pc,
      profileFlags(lab.pc, {
        dnsMode: 'local',
        proxies: [{ id: 100, protocol: 'socks5', host: FAR.v4, port: 1080 }],
        rules: [
          { name: 'Office', hosts: '*.office.test', action: { kind: 'proxy', id: 100 } },
          { name: 'Adverts', hosts: 'ads.test', action: { kind: 'block' } },
        ],
      }),
    );
  });

  it('match the name that was asked for, through a CNAME, on any port', async () => {
    await startSite(lab.far, 8080);
    await visit(lab.pc, 'http://www.office.test:8080/', '-4');
    await socks.waitForLine('connected to 203.0.113.30:8080');
    await tunnel.waitForLine(['www.office.test:8080', 'Office']);
  });

  it('tell the names of one address apart by the Host header', async () => {
    await lab.pc.output('dig +short wiki.office.test ads.test home.test');
    const fetch = (name) => [`http://${name}/`, '--resolve', `${name}:80:${TARGET.v4}`];
    expect((await visit(lab.pc, ...fetch('wiki.office.test'))).client).not.to.equal(PC.v4);
    expect((await visit(lab.pc, ...fetch('home.test'))).client).to.equal(PC.v4);
    expect((await lab.pc.run(['curl', '-sm', 5, ...fetch('ads.test')])).status).to.be.oneOf([55, 56]);
    await tunnel.waitForLine(['ads.test:80', 'blocked']);
  });

  it('find the name in the TLS hello of curl, and keep the address as the target', async () => {
    await startSite(lab.far, 443);
    await lab.pc.run(['curl', '-sm', 5, '--resolve', `mail.office.test:443:${TARGET.v4}`, 'https://mail.office.test/']);
    await socks.waitForLine(`connected to ${TARGET.v4}:443`);
    await tunnel.waitForLine(['mail.office.test:443', 'Office']);
  });

  it('hold the SYN as usual on other ports', async () => {
    await expectIntact(await converse(lab, { client: 'receive:9 end', server: 'send:9 end' }), { down: 9 });
    expect((await lab.pc.run(['curl', '-sm', 5, `http://${TARGET.v4}:81/`])).status).to.equal(7);
  });
});
