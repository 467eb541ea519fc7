import { expect } from 'chai';
import {
  countPackets,
  FAR,
  PC,
  startDante,
  startDnsmasq,
  startFirewalld,
  startSite,
  startTunnel,
  TARGET,
  ufw,
  visit,
} from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { site } from '../host-changes-helpers.ts';
import { configure } from '../names-helpers.ts';
import { askUdp, DANTE, expectViaDante, openLine, startTcpEcho, startUdpEcho } from './helpers.ts';

const STRICT = `table inet strict {
  chain reverse_path {
    type filter hook prerouting priority -150
    icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
    fib saddr . mark . iif oif missing drop
    fib saddr . iif oif missing drop
  }
  chain input {
    type filter hook input priority 0; policy drop
    ct state invalid drop
    ct state established, related accept
    iif lo accept
    icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
  }
}\n`;

/** As routers and VPN clients have it: the mark of each packet and flow is theirs alone. */
const MARKING = `table inet marking {
  chain output {
    type route hook output priority -150
    meta mark != 0x6376 meta mark set 0x11 ct mark set 0x22
  }
  chain prerouting {
    type filter hook prerouting priority -150
    meta mark set 0x11
  }
  chain postrouting {
    type nat hook postrouting priority 100
    oifname "eth0" masquerade
  }
}\n`;

describeInFreshLabs('beside a firewall', function (lab) {
  this.timeout(120_000);
  let leaks;
  beforeEach(async () => {
    await Promise.all([startDante(lab.far), startDnsmasq(lab.far), startSite(lab.far), startSite(lab.far, 7001)]);
    await startTcpEcho(lab.far);
    for (const address of Object.values(TARGET))
      for (const port of [7000, 7001]) await startUdpEcho(lab.far, address, port);
    await configure(lab, 'profile new Mixed --use', `proxy add ${DANTE[1]} --default`, 'set dns proxy');
    await configure(lab, 'rule add Direct --ports 7001 --action direct', 'rule add No --ports 7002 --action block');
    await lab.pc.sysctl({ 'net.ipv4.conf.all.rp_filter': 1, 'net.ipv4.conf.default.rp_filter': 1 });
    leaks = await countPackets(lab.far, 'meta l4proto { tcp, udp } th dport { 53, 80, 7000, 7002 }');
  });

  async function expectAllToWork() {
    await expectViaDante(lab, [...Object.values(TARGET), 'a.test']);
    for (const version of ['v4', 'v6']) {
      expect((await visit(lab.pc, site(TARGET[version], 7001))).client).to.equal(PC[version]);
      expect((await visit(lab.pc, site(TARGET[version]), '--interface', PC[version])).client).to.equal(FAR[version]);
      for (const port of [7000, 7001]) expect(await askUdp(lab.pc, TARGET[version], port)).to.equal('echoed');
      const blocked = await lab.pc.run(['curl', '-qgs', '--max-time', 5, site(TARGET[version], 7002)]);
      expect(blocked.status, "curl's code for a refusal").to.equal(7);
    }
    expect(await leaks()).to.equal(0);
  }

  for (const [title, table] of [
    ['that checks the reverse path and admits only replies', STRICT],
    ['that overwrites marks, and masquerades', MARKING],
  ]) {
    it(`${title}, the rules hold`, async () => {
      await lab.pc.output('nft -f -', { input: table });
      await startTunnel(lab.pc);
      await expectAllToWork();
    });
  }

  it('the rules hold under ufw, and across its reload', async function () {
    needsTools(this, 'ufw');
    await ufw(lab.pc, '--force', 'enable');
    await startSite(lab.pc);
    expect((await lab.far.run(['curl', '-qs', '--max-time', 1, site(PC.v4)])).status, 'ufw is on').to.equal(28);
    await startTunnel(lab.pc);
    await expectAllToWork();
    const line = await openLine(lab.pc);
    await ufw(lab.pc, 'allow', '80/tcp');
    await ufw(lab.pc, 'reload');
    await line.echo('still here');
    expect((await visit(lab.far, site(PC.v4))).client).to.equal(FAR.v4);
    await expectAllToWork();
  });

  it('the rules hold under firewalld, and across its reload', async function () {
    needsTools(this, 'firewalld');
    const firewalld = await startFirewalld(lab.pc);
    await startSite(lab.pc);
    expect((await lab.far.run(['curl', '-qs', site(PC.v4)])).status, 'firewalld is on').to.equal(7);
    await startTunnel(lab.pc);
    await expectAllToWork();
    const line = await openLine(lab.pc, TARGET.v6);
    const changes = lab.pc.start(['stdbuf', '-oL', 'nft', 'monitor', 'tables']);
    firewalld.child.kill('SIGHUP');
    await changes.waitForLine('delete table inet firewalld_policy_drop');
    await line.echo('still here');
    await expectAllToWork();
  });
});
