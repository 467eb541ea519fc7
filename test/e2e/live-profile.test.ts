import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { culvertHome, FAR, runCulvert, startMicrosocks, startSite, startTunnel, TARGET } from '../lab/index.ts';
import { waitFor } from '../lab/wait.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';

describeInFreshLabs('changing the profile of a running tunnel', (lab) => {
  let tunnel, socks;
  const file = () => join(culvertHome(lab.pc), 'profiles/Default.ppx');
  const fetchStatus = async () => (await lab.pc.run(['curl', '-sm', 5, `http://${TARGET.v4}/`])).status;
  const changes = () => tunnel.output.split('now follow').length;

  async function culvert(...args) {
    const { status, stderr } = await runCulvert(lab.pc, args);
    expect(status, stderr).to.equal(0);
  }

  async function applied(change) {
    const before = changes();
    await change();
    await waitFor(() => changes() > before);
  }

  beforeEach(async () => ([socks] = await Promise.all([startMicrosocks(lab.far), startSite(lab.far)])));

  it('applies commands to new connections, and drops no open one', async () => {
    tunnel = await startTunnel(lab.pc);
    const held = await converse(lab, { client: `send:1 wait send:${MiB} end`, server: `receive:${MiB + 1} end` });
    await held.client.waitForLine('sent 1');

    await applied(() => culvert('proxy', 'add', `socks5://${FAR.v4}:1080`, '--default'));
    expect(await fetchStatus()).to.equal(0);
    await socks.waitForLine(`connected to ${TARGET.v4}:80`);
    await applied(() => culvert('rule', 'add', 'Nothing', '--ports', '1-65535', '--action', 'block'));
    expect(await fetchStatus()).to.equal(7);

    await culvert('profile', 'new', 'Other');
    await applied(() => culvert('profile', 'use', 'Other'));
    expect(await fetchStatus()).to.equal(0);

    held.client.child.stdin.write('\n');
    await expectIntact(held, { up: MiB + 1 });
  });

  it('keeps the last good profile through a broken edit and a lost file, and says where', async () => {
    await culvert('rule', 'add', 'Web', '--ports', '80', '--action', 'block');
    tunnel = await startTunnel(lab.pc, ['--profile', 'Default']);
    const good = readFileSync(file(), 'utf8');

    writeFileSync(file(), good.replace('<Ports>80', '<Ports>8o'));
    await tunnel.waitForLine(['Default.ppx', 'Web', '8o', 'stays in force']);
    expect(await fetchStatus()).to.equal(7);
    rmSync(file());
    await tunnel.waitForLine(['is gone', 'stays in force']);
    expect(await fetchStatus()).to.equal(7);

    await applied(() => writeFileSync(file(), good.replace('<Ports>80', '<Ports>81')));
    expect(await fetchStatus()).to.equal(0);
  });
});
