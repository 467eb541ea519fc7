import { expect } from 'chai';
import { join } from 'node:path';
import { countPackets, FAR, startDante, startSite, startTunnel, TARGET, visit } from '../../lab/index.ts';
import { describeCaptureInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { site } from '../host-changes-helpers.ts';
import { configure } from '../names-helpers.ts';
import { askUdp, startReady, startUdpEcho } from './helpers.ts';

const VPN = { pc: '10.8.0.2', far: '10.8.0.1', server: '203.0.113.99' };
const READY = 'Initialization Sequence Completed';

describeCaptureInFreshLabs('beside OpenVPN', (lab) => {
  before(function () {
    needsTools(this, 'openvpn');
  });

  let common;
  beforeEach(async () => {
    const key = join(lab.far.folder, 'vpn.key');
    await lab.far.output(['openvpn', '--genkey', 'secret', key]);
    common = ['openvpn', '--dev', 'tun', '--secret', key, '--cipher', 'AES-256-CBC', '--ping', '1', '--verb', '3'];
    await startReady(lab.far, [...common, '--local', VPN.server, '--ifconfig', VPN.far, VPN.pc], 'link local');
    await Promise.all([startDante(lab.far), startSite(lab.far), startSite(lab.far, 81), startUdpEcho(lab.far)]);
    await configure(lab, 'profile new Vpn --use', `proxy add socks5://${FAR.v4}:1081 --default`);
    await configure(lab, 'rule add Direct --ports 81 --action direct', 'rule add Vpn --apps openvpn --action direct');
  });

  const connect = () => {
    const options = ['--nobind', '--remote', VPN.server, '--ifconfig', VPN.pc, VPN.far, '--redirect-gateway', 'def1'];
    return startReady(lab.pc, [...common, ...options], READY);
  };

  async function expectRulesThenVpn() {
    const outside = await countPackets(lab.far, `ip daddr ${TARGET.v4}`);
    expect((await visit(lab.pc, site(TARGET.v4))).client).to.equal(FAR.v4);
    expect((await visit(lab.pc, site(TARGET.v4, 81))).client).to.equal(VPN.pc);
    expect(await askUdp(lab.pc)).to.equal('echoed');
    expect(await outside()).to.equal(0);
  }

  it('that connects after the tunnel, the rules come first and direct connections take the VPN', async () => {
    await startTunnel(lab.pc);
    await connect();
    await expectRulesThenVpn();
  });

  it('that was connected before the tunnel, and outlives it', async () => {
    await connect();
    const tunnel = await startTunnel(lab.pc);
    await expectRulesThenVpn();
    await tunnel.stop();
    expect((await visit(lab.pc, site(TARGET.v4))).client).to.equal(VPN.pc);
  });
});
