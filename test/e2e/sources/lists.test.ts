import { expect } from 'chai';
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { issueCertificate, makeAuthority } from '../../lab/certificates.ts';
import {
  CULVERT,
  culvertHome,
  PC,
  startDnsmasq,
  startMicrosocks,
  startSite,
  startTunnel,
  TARGET,
  waitFor,
} from '../../lab/index.ts';
import { describeInFreshLabs } from '../../lab/mocha.ts';
import { configure, countQueries, dig, PLACEHOLDER, PROXY_URL } from '../names-helpers.ts';
import { clientOf, culvert, publish, startFiles, waitForWarnings, warningCodes } from './helpers.ts';

const ADS = '[Adblock Plus 2.0]\n||ads.test^\n@@||good.ads.test^\n||track.test^$third-party\n';

describeInFreshLabs('a named list', (lab) => {
  let proxy;
  const copies = () => join(culvertHome(lab.pc), 'copies');
  const isBlocked = async (host) => (await clientOf(lab, `http://${host}/`)) === 'refused';

  beforeEach(async () => {
    [proxy] = await Promise.all([startMicrosocks(lab.far), startSite(lab.far), startDnsmasq(lab.far)]);
    await configure(lab, 'profile new Lists --use', `proxy add ${PROXY_URL} --no-default`);
  });

  it('blocks its hosts but for its exceptions, and is replaced whole or not at all', async () => {
    await startFiles(lab);
    const added = await culvert(lab, `list add Ads ${publish(lab, 'ads', ADS)}?token=hush`);
    expect(added.stdout).to.match(/Adblock, 2 lines taken \(1 of them exceptions\), 1 passed over\.\n {2}Line 4 /);
    await configure(lab, 'rule add Ads --hosts list:ads --action block');
    const tunnel = await startTunnel(lab.pc);
    const blocked = async () =>
      Promise.all(['x.ads.test', 'good.ads.test', 'new.test'].map(async (host) => isBlocked(host)));
    expect(await isBlocked('x.ads.test')).to.equal(true);
    expect(await isBlocked('good.ads.test')).to.equal(false);

    const failures = {
      '@status 500\nnew.test': /the server answered 500/,
      '': /empty|no /,
      '<!doctype html><title>Log in</title>\nnew.test': /web page/,
      '@cut\nnew.test\n': /cut short/,
      '@endless': /larger than 64 MiB/,
      '@redirect /ads': /redirects more than 5 times/,
      '@redirect file:///etc/hosts': /redirects to no web address/,
    };
    for (const [content, cause] of Object.entries(failures)) {
      publish(lab, 'ads', content);
      const { status, stderr } = await culvert(lab, 'list update');
      expect(stderr)
        .to.match(cause)
        .and.match(/The copy of \S+ is kept/);
      expect(status).to.equal(1);
    }
    expect(await blocked()).to.deep.equal([true, false, false]);
    expect(await warningCodes(lab)).to.deep.equal(['list-stale']);

    publish(lab, 'ads', `@redirect ${publish(lab, 'moved', '@gzip\n0.0.0.0 new.test\n')}`);
    expect(JSON.parse((await culvert(lab, 'list update ads --json')).stdout)).to.include({ format: 'hosts', taken: 1 });
    expect(await blocked()).to.deep.equal([false, false, true]);
    expect(await warningCodes(lab)).to.deep.equal([]);
    const shown = await Promise.all(
      ['list show', 'list show ads --json', 'profile show --json'].map((line) => culvert(lab, line)),
    );
    expect(tunnel.output + shown.map(({ stdout }) => stdout)).to.not.include('hush');
  });

  it('is fetched by the rules, with and without a tunnel, and its server is verified', async () => {
    const authority = makeAuthority(lab.far.folder);
    await startFiles(lab, 8443, issueCertificate(lab.far.folder, authority, 'DNS:lists.test'));
    publish(lab, 'ads', ADS);
    await configure(lab, 'rule edit Default --action proxy:100', 'set dns proxy');
    const [queries, env] = [await countQueries(lab), { SSL_CERT_FILE: authority.cert, CURL_CA_BUNDLE: '' }];
    expect((await culvert(lab, 'list add ads https://lists.test:8443/ads')).stderr).to.match(
      /cannot be fetched: .*certificate/,
    );
    expect((await culvert(lab, 'list add ads https://other.test:8443/ads', { env })).stderr).to.match(
      /other\.test.*altnames/,
    );
    expect((await culvert(lab, 'list show --json')).stdout.trim()).to.equal('[]');
    expect((await culvert(lab, 'list add ads https://lists.test:8443/ads', { env })).status).to.equal(0);
    await startTunnel(lab.pc, [], { env });
    expect((await culvert(lab, 'list update')).status).to.equal(0);
    await waitFor(() => proxy.output.match(/connected to lists\.test:8443/g)?.length === 3);
    expect(await queries()).to.equal(0);

    await configure(lab, 'rule add No --apps culvert --action block');
    await waitFor(async () => (await culvert(lab, 'list update')).stderr.includes('the rule "No" blocks lists.test'));
  });

  it('fails closed while it is missing, says so, and is fetched through its own proxy once it can be', async () => {
    const files = await startFiles(lab);
    const url = publish(lab, 'far', 'far.test\n', TARGET.v4);
    await configure(lab, `list add far ${url}`, 'rule add First --hosts first.test --action direct');
    await configure(lab, 'rule add Far --hosts list:far --action proxy:100', 'set dns proxy');
    await files.stop();
    rmSync(copies(), { recursive: true });
    expect((await culvert(lab, 'check')).stdout).to.include('The list "far" has not been fetched yet.');
    expect((await culvert(lab, 'explain any.test:80')).stdout).to.include('Far (its list "far" is missing)": block');

    const [tunnel, queries] = [await startTunnel(lab.pc), await countQueries(lab)];
    expect([await isBlocked('far.test'), await isBlocked(TARGET.v4)]).to.deep.equal([true, true]);
    expect(await queries()).to.equal(0);
    expect(await clientOf(lab, 'http://first.test/')).to.equal(PC.v4);
    await tunnel.waitForLine('blocked, rule Far (its list "far" is missing)');
    expect(await warningCodes(lab)).to.deep.equal(['list-missing']);

    const again = await startFiles(lab);
    await waitForWarnings(lab);
    expect(again.output).to.not.include(PC.v4);
    expect(await clientOf(lab, 'http://far.test/')).to.not.equal(PC.v4);
    await proxy.waitForLine('connected to far.test:80');
    expect(await clientOf(lab, 'http://near.test/')).to.equal(PC.v4);
  });

  it('is fetched again when its copy is as old as its schedule says, and not before', async () => {
    const files = await startFiles(lab);
    await configure(
      lab,
      `list add ads ${publish(lab, 'ads', ADS)} --every 2`,
      'rule add Ads --hosts list:ads --action block',
    );
    publish(lab, 'ads', 'new.test\n');
    const first = await startTunnel(lab.pc);
    expect(await isBlocked('new.test')).to.equal(false);
    await first.stop();
    expect(files.output.match(/^\/ads/gm)).to.have.length(1);

    const path = join(copies(), readdirSync(copies())[0]!);
    const almostDue = Date.now() - 2 * 3600_000 + 3000;
    writeFileSync(path, readFileSync(path, 'utf8').replace(/"fetchedAt":\d+/, `"fetchedAt":${almostDue}`));
    await (await startTunnel(lab.pc)).waitForLine('The list "ads" is in force: 1 lines taken');
    expect(await isBlocked('new.test')).to.equal(true);
  });

  it('is fetched by name until that works, when its copy is damaged', async () => {
    const files = await startFiles(lab);
    await configure(lab, `list add ads ${publish(lab, 'ads', ADS, 'proxy.test')}`, 'set dns local');
    await configure(lab, 'rule add Ads --hosts list:ads --action block');
    await files.stop();
    writeFileSync(join(copies(), readdirSync(copies())[0]!), '');
    await (await startTunnel(lab.pc)).waitForLine('cannot be fetched');
    await startFiles(lab);
    await waitForWarnings(lab);
  });

  it('follows a file as it changes, and keeps the last copy when that is emptied or gone', async () => {
    const path = lab.pc.writeFile('my list #1.txt', 'one.test\n203.0.113.64/26\n');
    await lab.pc.output([...CULVERT, 'list', 'add', 'mine', 'my list #1.txt'], {
      cwd: lab.pc.folder,
      env: { CULVERT_HOME: culvertHome(lab.pc) },
    });
    await configure(lab, 'rule add Mine --hosts list:mine --action block');
    const tunnel = await startTunnel(lab.pc);
    expect([await isBlocked('203.0.113.70'), await isBlocked(TARGET.v4)]).to.deep.equal([true, false]);
    renameSync(lab.pc.writeFile('draft', 'two.test\n'), path);
    await waitFor(() => isBlocked('two.test'));
    expect(await isBlocked('203.0.113.70')).to.equal(false);
    writeFileSync(path, '');
    await waitForWarnings(lab, 'list-stale');
    await tunnel.stop();

    rmSync(path);
    const { stdout, stderr } = await culvert(lab, 'run -- curl -s -w %{exitcode} http://two.test/');
    expect(stdout).to.equal('7');
    expect(stderr).to.include('is not there. The last good copy stays in force.');
  });

  for (const inverted of ['off', 'on']) {
    it(`names DNS exclusions (inverted: ${inverted}), and lets no name out while it is missing`, async () => {
      const path = lab.pc.writeFile('names', 'listed.test\n');
      await configure(lab, `list add names ${path}`, 'rule edit Default --action proxy:100', 'set dns proxy');
      await configure(lab, 'set dns-exclusions list:names', `set dns-exclusions-inverted ${inverted}`);
      const isLocal = async () =>
        [await dig(lab, 'listed.test'), await dig(lab, 'other.test')].map((found) => !PLACEHOLDER.test(found));
      const tunnel = await startTunnel(lab.pc);
      expect(await isLocal()).to.deep.equal([inverted === 'off', inverted === 'on']);
      await tunnel.stop();
      for (const gone of [path, copies()]) rmSync(gone, { recursive: true });
      await startTunnel(lab.pc);
      expect(await isLocal()).to.deep.equal([false, false]);
    });
  }
});
