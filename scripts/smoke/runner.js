// Runs each check from a clean start, and puts the network back after each, whatever happened.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { PROXIED_NAME, PROXIED_PAGE, startProxy } from './proxy.js';

const CULVERT = [process.execPath, fileURLToPath(new URL('../../dist/culvert.js', import.meta.url))];
const PATIENCE_MS = 30_000;

export async function run(command, ...args) {
  return (await promisify(execFile)(command, args, { timeout: 90_000, maxBuffer: 2 * PROXIED_PAGE.length })).stdout;
}

export async function eventually(check) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(250)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** What a check works with. */
class Trial {
  output = '';

  constructor(computer, proxy) {
    Object.assign(this, computer, { proxy });
  }

  culvert = (...args) => run(...CULVERT, ...args);
  json = async (...args) => JSON.parse(await this.culvert(...args, '--json').catch(({ stdout }) => stdout));
  curl = (...args) => run('curl', '-q', '-sS', '--noproxy', '*', '--max-time', '10', ...args);

  async fetchProxied() {
    const page = await eventually(() => this.curl(`http://${PROXIED_NAME}/`));
    assert.ok(page === PROXIED_PAGE, 'The page arrived changed.');
  }

  async up(...flags) {
    const tunnel = spawn(CULVERT[0], [CULVERT[1], 'up', ...flags], { stdio: ['ignore', 'pipe', 'pipe'] });
    for (const stream of [tunnel.stdout, tunnel.stderr]) stream.on('data', (text) => (this.output += text));
    const isUp = async () =>
      tunnel.exitCode !== null || assert.ok((await this.json('status')).running, 'It did not start.');
    await eventually(isUp);
    assert.equal(tunnel.exitCode, null, 'The tunnel ended at once.');
  }

  async kill() {
    const { pid } = await this.json('status');
    await run(...this.asRoot, 'kill', '-KILL', String(pid));
    await eventually(async () => assert.notEqual((await this.json('status')).pid, pid));
  }

  async expectNetworkAsBefore() {
    await eventually(async () => assert.deepEqual(await this.networkState(), this.before));
  }
}

/** Gives what went wrong, if anything. */
async function attempt(check, trial) {
  // Short, since the path of a socket is limited.
  const home = (process.env.CULVERT_HOME = mkdtempSync('/tmp/culvert-smoke-'));
  const failures = [];
  const steps = [
    async () => (trial.before = await trial.networkState()),
    () => check(trial),
    () => trial.culvert('service', 'uninstall'),
    () => eventually(() => trial.culvert('down')),
    () => trial.expectNetworkAsBefore(),
  ];
  for (const step of steps) await step().catch((error) => failures.push(error.message));
  rmSync(home, { recursive: true, force: true });
  return failures;
}

/** Null, or why the checks would say nothing, or disturb what is there. */
async function findObstacle(trial) {
  const fails = (work) =>
    work.then(
      () => false,
      () => true,
    );
  if (await fails(run(...trial.asRoot, 'true'))) return 'sudo asks for a password. Run "sudo -v" first.';
  if ((await trial.json('service', 'status')).installed) return 'The service is installed, and this would remove it.';
  const { running, killSwitch } = await trial.json('status');
  if (running || killSwitch) return 'A tunnel or its kill switch is there. Run "culvert down" first.';
  if (await fails(trial.curl(trial.directUrl))) return `${trial.directUrl} cannot be fetched. Name another URL.`;
  return null;
}

/** `computer` has `asRoot`, the words before a command of root's, `networkState` and `directUrl`. Gives the exit status. */
export async function smoke(computer, checks) {
  const proxy = await startProxy();
  const obstacle = await findObstacle(new Trial(computer, proxy));
  if (obstacle) return (console.error(obstacle), 2);
  let isInterrupted = false;
  // The check under way must still put the network back.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (isInterrupted = true));
  const counts = { passed: 0, failed: 0 };
  for (const [title, check] of Object.entries(checks)) {
    if (isInterrupted) break;
    const trial = new Trial(computer, proxy);
    const failures = await attempt(check, trial);
    console.log(`${failures.length === 0 ? 'ok    ' : 'FAILED'}  ${title}`);
    if (failures.length > 0) console.log([...failures, trial.output].join('\n').replace(/^/gm, '        '));
    counts[failures.length === 0 ? 'passed' : 'failed']++;
  }
  console.log(`${counts.passed} passed, ${counts.failed} failed`);
  return counts.failed > 0 || isInterrupted ? 1 : 0;
}
