// After each check, the runner stops what it started, and compares the network with how it was.
import assert from 'node:assert/strict';
import { PROXIED_NAME } from './proxy.js';
import { eventually, run } from './runner.js';

const fetchByNode = (url) => run(process.execPath, '-e', 'fetch(process.argv[1]).then(() => process.exit())', url);

/** Everything direct but one name. */
async function storeProfile({ culvert, proxy }, ...conditions) {
  await culvert('proxy', 'add', proxy, '--label', 'Smoke', '--no-default');
  await culvert('rule', 'add', 'Smoke', ...conditions, '--action', 'proxy:Smoke');
  await culvert('set', 'dns', 'proxy');
}

/** A fetch that needs no DNS, so that only a firewall can stop it. */
async function fetchOfAddress({ curl, directUrl }) {
  const [address, port] = (await curl('-o', '/dev/null', '-w', '%{remote_ip} %{remote_port}', directUrl)).split(' ');
  return () => curl('--connect-to', `::${address.includes(':') ? `[${address}]` : address}:${port}`, directUrl);
}

async function expectBlocked(trial, fetchDirect) {
  assert.equal((await trial.json('status')).killSwitch, true, '"status" does not see the kill switch.');
  await assert.rejects(fetchDirect, 'A connection got past the kill switch.');
}

export const CHECKS = {
  async 'a page comes whole through the proxy, by name, and the log names its program'(trial) {
    await trial.up('--proxy', trial.proxy);
    await trial.fetchProxied();
    await eventually(() => assert.match(trial.output, /curl.*culvert-smoke/));
  },

  async 'a direct fetch works while the tunnel runs'(trial) {
    await trial.up();
    await trial.curl(trial.directUrl);
    await eventually(() => assert.match(trial.output, /curl.* direct/));
  },

  async 'a rule takes its program, and no other'(trial) {
    await storeProfile(trial, '--apps', 'curl');
    await trial.up();
    await trial.fetchProxied();
    await assert.rejects(trial.curl('--fail', trial.directUrl), 'curl went around the proxy.');
    await fetchByNode(trial.directUrl);
    await assert.rejects(fetchByNode(`http://${PROXIED_NAME}/`), 'Node went through the proxy.');
  },

  async 'doctor finds no fault, without a tunnel and with one'(trial) {
    const faults = async () => (await trial.json('doctor')).checks.filter(({ status }) => status === 'failed');
    assert.deepEqual(await faults(), []);
    await trial.up();
    assert.deepEqual(await faults(), []);
  },

  async 'the network works after SIGKILL'(trial) {
    await trial.up('--proxy', trial.proxy);
    await trial.fetchProxied();
    await trial.kill();
    await eventually(() => trial.curl(trial.directUrl));
  },

  async 'the kill switch lets the rules work, holds after SIGKILL, and goes with "down"'(trial) {
    const fetchDirect = await fetchOfAddress(trial);
    await storeProfile(trial, '--hosts', PROXIED_NAME);
    await trial.up('--kill-switch');
    await trial.fetchProxied();
    await fetchDirect();
    await trial.kill();
    await expectBlocked(trial, fetchDirect);
    await eventually(() => trial.culvert('down'));
    await fetchDirect();
  },
};

export const SERVICE_CHECKS = {
  async 'the service tunnels, comes back after SIGKILL, pauses and resumes'(trial) {
    await storeProfile(trial, '--hosts', PROXIED_NAME);
    await trial.culvert('service', 'install');
    await trial.fetchProxied();
    await trial.kill();
    await trial.fetchProxied();
    await trial.culvert('down');
    await trial.expectNetworkAsBefore();
    await trial.culvert('up');
    await trial.fetchProxied();
    assert.match(await trial.culvert('logs'), /The tunnel is up/);
  },

  async "the service's kill switch holds while its job is unloaded, and goes with the service"(trial) {
    const fetchDirect = await fetchOfAddress(trial);
    await storeProfile(trial, '--hosts', PROXIED_NAME);
    await trial.culvert('service', 'install', '--kill-switch');
    await trial.fetchProxied();
    await fetchDirect();
    // bootout may fail while the job is still ending.
    await run(...trial.asRoot, 'launchctl', 'bootout', 'system/culvert-tun').catch(() => {});
    await eventually(() => expectBlocked(trial, fetchDirect));
    await trial.culvert('service', 'uninstall');
    await fetchDirect();
  },
};
