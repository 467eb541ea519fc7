import { expect } from 'chai';
import { writeFileSync } from 'node:fs';
import {
  countPackets,
  FAR,
  PC,
  startDante,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startSquid,
  startTinyproxy,
  startTunnel,
  TARGET,
  waitFor,
} from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { askUdp, startUdpEcho } from '../capture/helpers.ts';
import { configure, countQueries } from '../names-helpers.ts';
import { clientOf, culvert, publish, startFiles, waitForWarnings, warningCodes } from './helpers.ts';

const SOCKS = `SOCKS5 ${FAR.v4}:1080`;
const HTTP = 'PROXY proxy.test:8888';
const DEAD = `PROXY ${FAR.v4}:9`;
const script = (body) => `function FindProxyForURL(url, host) { ${body} }`;
/** The answer for each first label. */
const byName = (answers) => script(`return ${JSON.stringify(answers)}[host.split('.')[0]];`);

describeInFreshLabs('a PAC file', (lab) => {
  const file = (text) => `pac+file://${lab.pc.writeFile('proxy.pac', text)}`;
  const isDirect = async (host) => Object.values(PC).includes(await clientOf(lab, `http://${host}/`));
  const isProxied = async (host) =>
    [FAR, TARGET].flatMap(Object.values).includes(await clientOf(lab, `http://${host}/`));
  const isRefused = async (host) => (await clientOf(lab, `http://${host}/`)) === 'refused';

  beforeEach(() => Promise.all([startSite(lab.far), startDnsmasq(lab.far)]));

  it('chooses by name, falls back along its list, and never turns a failure into direct', async () => {
    const [socks, http] = await Promise.all([startMicrosocks(lab.far), startTinyproxy(lab.far), startFiles(lab)]);
    const answers = {
      a: SOCKS,
      b: `${DEAD}; ${HTTP}`,
      c: 'DIRECT',
      d: `${DEAD}; DIRECT`,
      e: DEAD,
      junk: 'PROXY a b; DIRECT',
    };
    const body = `if (host == 'loop.test') for (;;); if (host == 'throw.test') throw 1; ${byName(answers).slice(37, -1)}`;
    const url = `pac+${publish(lab, 'proxy.pac', script(body), 'proxy.test')}`;
    const tunnel = await startTunnel(lab.pc, ['--proxy', url]);
    expect([await isProxied('a.test'), await isProxied('b.test')]).to.deep.equal([true, true]);
    await Promise.all([socks.waitForLine('connected to a.test:80'), http.waitForLine('CONNECT b.test:80')]);
    await tunnel.waitForLine(`b.test:80 open through proxy ${url} PAC (proxy.test:8888)`);
    expect([await isDirect('c.test'), await isDirect('d.test')]).to.deep.equal([true, true]);

    const direct = await countPackets(lab.far, 'tcp dport 80');
    for (const name of ['e', 'junk', 'loop', 'throw', 'unlisted'])
      expect(await isRefused(`${name}.test`), name).to.equal(true);
    expect(await direct()).to.equal(0);
    await tunnel.waitForLine(/The PAC file \S+ ran for more than/);
    expect(await isProxied('a.test')).to.equal(true);
  });

  it('does not go direct round a proxy that refuses the login or the target, or waits for the target', async () => {
    const login = { user: 'ann', password: 'secret' };
    await Promise.all([
      startTinyproxy(lab.far, { login }),
      startSquid(lab.far, { settings: ['acl no dstdomain denied.test', 'http_access deny no'] }),
      startSite(lab.far, 81),
    ]);
    await lab.far.output('nft -f -', {
      input: 'table inet stall {\n chain in {\n type filter hook input priority 0\n iif lo tcp dport 82 drop\n }\n}\n',
    });
    const squid = `PROXY ${FAR.v4}:3128; DIRECT`;
    await startTunnel(lab.pc, ['--proxy', file(byName({ login: `${HTTP}; DIRECT`, denied: squid, stalled: squid }))]);
    const direct = await countPackets(lab.far, 'tcp dport { 81, 82 }');
    const refusals = await Promise.all(['login.test:81', 'denied.test:81', 'stalled.test:82'].map(isRefused));
    expect([...refusals, await direct()]).to.deep.equal([true, true, true, 0]);
  });

  it('lends its login to the proxies, and asks for pages whole where CONNECT to port 80 is denied', async () => {
    const settings = ['acl web port 80', 'http_access deny CONNECT web'];
    const squid = await startSquid(lab.far, { login: { user: 'ann', password: 'secret' }, settings });
    await startFiles(lab);
    const url = publish(lab, 'proxy.pac', script(`return 'PROXY ${FAR.v4}:3128';`)).replace(
      'http://',
      'pac+http://ann:secret@',
    );
    await configure(lab, 'profile new Office --use', `proxy add ${url} --default`, 'set dns local');
    await startTunnel(lab.pc);
    expect([await isProxied('a.test'), await isProxied('b.test')]).to.deep.equal([true, true]);
    await squid.waitForLine('GET http://b.test/ 200 ann');
    expect(squid.output.match(/^CONNECT/gm)).to.have.length(1);
  });

  it('is fetched again on another network, and its last good copy outlasts its server and a restart', async () => {
    const [files] = await Promise.all([startFiles(lab), startMicrosocks(lab.far)]);
    const url = `pac+${publish(lab, 'proxy.pac', script("return 'DIRECT';"))}`;
    const tunnel = await startTunnel(lab.pc, ['--proxy', url]);
    expect(await isDirect('a.test')).to.equal(true);

    publish(
      lab,
      'proxy.pac',
      script(`return myIpAddress() == '${PC.v4}' && /10.7.0.1/.test(myIpAddressEx()) ? '${SOCKS}' : '${DEAD}';`),
    );
    await lab.pc.ip('addr add 10.7.0.1/24 dev eth0');
    await waitFor(() => files.output.match(/proxy\.pac/g).length === 2);
    expect(await isProxied('a.test')).to.equal(true);

    publish(lab, 'proxy.pac', '<html>Log in to the Wi-Fi</html>');
    await lab.pc.ip('addr add 10.7.0.2/24 dev eth0');
    await waitForWarnings(lab, 'pac-stale');
    await Promise.all([tunnel.stop(), files.stop()]);
    await startTunnel(lab.pc, ['--proxy', url]);
    expect(await isProxied('a.test')).to.equal(true);
  });

  it('is tried again, unasked, after a fetch has failed', async () => {
    const url = `pac+${publish(lab, 'proxy.pac', script("return 'DIRECT';"))}`;
    await startTunnel(lab.pc, ['--proxy', url]);
    await waitForWarnings(lab, 'pac-missing');
    await startFiles(lab);
    await waitForWarnings(lab);
  });

  it('is shown without its token, and is fetched for "explain" by a tunnel that does not use it', async () => {
    await startFiles(lab);
    const url = `pac+${publish(lab, 'proxy.pac', script("return 'DIRECT';"))}?token=hush`;
    await configure(lab, 'profile new Office --use', `proxy add ${url} --default`);
    expect((await culvert(lab, 'profile show --json')).stdout)
      .to.include('proxy.pac')
      .and.not.include('hush');
    await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1080`]);
    for (const answer of [HTTP, SOCKS]) {
      publish(lab, 'proxy.pac', script(`return '${answer}';`));
      expect((await culvert(lab, 'explain --profile Office a.test:80')).stdout).to.include(`says: ${answer}`);
    }
  });

  it('fails its connections while there is no copy, and serves once the file is mended', async () => {
    await startMicrosocks(lab.far);
    const url = file('function FindProxyForURL(url, host) {\n return "DIRECT"\n');
    const tunnel = await startTunnel(lab.pc, ['--proxy', url]);
    expect(await isRefused('a.test')).to.equal(true);
    await tunnel.waitForLine(/failed .* has a syntax error in line/);
    expect(await warningCodes(lab)).to.deep.equal(['pac-missing']);
    writeFileSync(url.slice('pac+file://'.length), script(`return '${SOCKS}';`));
    await waitForWarnings(lab);
    expect(await isProxied('a.test')).to.equal(true);
  });

  it('sees real addresses, and "explain" and "proxy test" show what it returned, with and without a tunnel', async () => {
    await startMicrosocks(lab.far);
    const url = file(
      script(`return isInNet(dnsResolve(host), '203.0.113.0', '255.255.255.0') ? '${DEAD}; ${SOCKS}' : 'DIRECT';`),
    );
    await configure(lab, 'profile new Office --use', `proxy add ${url} --default`, 'set dns proxy');
    for (const hasTunnel of [false, true]) {
      if (hasTunnel) await startTunnel(lab.pc);
      expect((await culvert(lab, 'explain a.test:80')).stdout).to.include(`The PAC file says: ${DEAD}; ${SOCKS}`);
      expect(JSON.parse((await culvert(lab, 'explain proxy.test:80 --json')).stdout).pac).to.deep.equal({
        returned: 'DIRECT',
        error: null,
      });
      const { ok, steps } = JSON.parse((await culvert(lab, 'proxy test --target a.test:80 --json')).stdout);
      expect([ok, steps[0].detail, steps[1].detail]).to.deep.equal([
        true,
        `The PAC file says "${DEAD}; ${SOCKS}".`,
        `Connected to ${FAR.v4}:1080.`,
      ]);
    }
    expect(await isProxied('a.test')).to.equal(true);
  });

  it('looks no name up unless the script does, and leads UDP by its first step', async () => {
    const [dante] = await Promise.all([
      startDante(lab.far),
      startUdpEcho(lab.far),
      startUdpEcho(lab.far, TARGET.v4, 7001),
      startUdpEcho(lab.far, TARGET.v4, 7002),
    ]);
    const url = file(
      script(`return /:7001/.test(url) ? 'DIRECT' : /:7002/.test(url) ? '${HTTP}; DIRECT' : 'SOCKS5 ${FAR.v4}:1081';`),
    );
    await startTunnel(lab.pc, ['--proxy', url]);
    const [queries, direct] = [await countQueries(lab), await countPackets(lab.far, 'udp dport { 7000, 7002 }')];
    expect(await isProxied('a.test')).to.equal(true);
    expect([await askUdp(lab.pc), await askUdp(lab.pc, TARGET.v4, 7001)]).to.deep.equal(['echoed', 'echoed']);
    expect(await askUdp(lab.pc, TARGET.v4, 7002).catch(String)).to.not.equal('echoed');
    await dante.waitForLine('udp/udpassociate');
    expect([await queries(), await direct()]).to.deep.equal([0, 0]);
  });

  it('may name a proxy on this computer, whose own connections go direct', async () => {
    const local = await startMicrosocks(lab.pc);
    const tunnel = await startTunnel(lab.pc, ['--proxy', file(script("return 'SOCKS5 127.0.0.1:1080';"))]);
    expect(await isDirect('a.test')).to.equal(true);
    await tunnel.waitForLine('rule (local proxy)');
    expect(local.output.match(/connected to/g)).to.have.length(1);
  });

  it('is a hop of a simple chain, also in "culvert run"', async () => {
    const [socks, http] = await Promise.all([startMicrosocks(lab.far), startTinyproxy(lab.far)]);
    const [pac, proxy] = [
      file(script(`return host == 'own.test' ? 'DIRECT' : '${DEAD}; ${HTTP}';`)),
      `socks5://${FAR.v4}:1080`,
    ];
    const fetchBy = (hops, host) => culvert(lab, `run --proxy ${hops.join(' --proxy ')} -- curl -fsS http://${host}/`);
    expect((await fetchBy([pac, proxy], 'a.test')).status).to.equal(0);
    await Promise.all([http.waitForLine(`CONNECT ${FAR.v4}:1080`), socks.waitForLine('connected to a.test:80')]);
    expect([
      (await fetchBy([proxy, pac], 'b.test')).status,
      (await fetchBy([proxy, pac], 'own.test')).status,
    ]).to.deep.equal([0, 0]);
    await Promise.all([
      http.waitForLine('CONNECT b.test:80'),
      socks.waitForLine('connected to proxy.test:8888'),
      socks.waitForLine('connected to own.test:80'),
    ]);
    expect((await fetchBy([pac, pac], 'a.test')).stderr).to.include('two PAC files');
  });
});
