// Mixed traffic through one tunnel on the test hosts, which must end as it was after the first minute.
import { readdirSync, readFileSync, readlinkSync, renameSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import type { StackCounters } from '../../src/netstack/netstack.ts';
import { SPARES } from '../../src/proxy/spares/stock.ts';
import { askControl } from '../e2e/control-socket.ts';
import { createLab, FAR, runCulvert, startTunnel, TARGET, waitFor, whyNoLab } from '../lab/index.ts';
import { DISTANT, limitUplink, linkDistantly } from '../lab/index.ts';
import { startDante, startDnsmasq, startMicrosocks, startSquid, startTinyproxy } from '../lab/index.ts';
import { digestSettings, LOGIN_REQUIRED, OFFICE_PASSWORD } from '../lab/office.ts';
import { PORTS } from './ports.js';

const MiB = 2 ** 20;
/** For resident memory after a full collection. Before one, garbage alone adds tens of MiB. */
const MEMORY_TOLERANCE = 10 * MiB;
/** The tunnel keeps a file open for each of the programs that it saw last. They are counted apart. */
const MAX_PROGRAM_FILES = 16;
const EDIT_GAP_MS = 5000;
const RESTART_GAP_MS = 15_000;
const LIST_GAP_MS = 20_000;
const PROXY_DOWN_MS = 1000;
const SETTLE_MS = SPARES.lifetimeMs + 5000;
/** V8 returns freed pages to the system on another thread. */
const UNMAP_MS = 1000;

const minutes = Number(parseArgs({ options: { minutes: { type: 'string', default: '10' } } }).values.minutes);
const obstacle = minutes > 0 && minutes <= 1440 ? await whyNoLab() : '--minutes takes a number above 0, up to 1440';
if (obstacle) {
  console.error(`Cannot soak: ${obstacle}.`);
  process.exit(2);
}

const lab = await createLab();
const script = (name: string) => [process.execPath, fileURLToPath(new URL(name, import.meta.url))];
const totals: Record<string, number> = {};
const faults: string[] = [];
const count = (name: string, more = 1) => (totals[name] = (totals[name] ?? 0) + more);

async function culvert(line: string) {
  const env = line.includes('--ask-password') ? { CULVERT_PROXY_PASSWORD: OFFICE_PASSWORD } : {};
  const { status, stderr } = await runCulvert(lab.pc, line.split(' '), { env });
  if (status !== 0) throw new Error(`culvert ${line}: ${stderr}`);
}

/** Gives its path. Each edition has other names beside the one that the traffic tries. */
function writeList(edition: number): string {
  const others = Array.from({ length: 20_000 }, (_, index) => `||n${index}.e${edition}.example^`);
  const draft = lab.pc.writeFile('ads.draft', ['||ads.test^', ...others].join('\n'));
  const path = draft.replace(/draft$/, 'txt');
  renameSync(draft, path);
  return path;
}

const pac = lab.pc.writeFile('proxy.pac', `function FindProxyForURL() { return 'PROXY ${FAR.v4}:3128'; }`);
await linkDistantly(lab);
await limitUplink(lab, 100);
let [restarting] = await Promise.all([
  startMicrosocks(lab.far),
  startMicrosocks(lab.far, { port: 1090 }),
  startMicrosocks(lab.far, { port: 1091, login: { user: 'ann', password: OFFICE_PASSWORD } }),
  startSquid(lab.far, { settings: [...digestSettings(lab.far), ...LOGIN_REQUIRED] }),
  startTinyproxy(lab.far),
  startDante(lab.far),
  startDnsmasq(lab.far),
  lab.far.serve(PORTS.aborting, [...script('targets.js'), TARGET.v4]),
]);
for (const line of [
  `proxy add socks5://${FAR.v4}:1080 --label restarting --no-default`,
  `proxy add socks5://${FAR.v4}:1090 --label steady`,
  `proxy add http://${FAR.v4}:8888 --label http`,
  `proxy add socks5://${FAR.v4}:1081 --label dante`,
  `proxy add socks5://${DISTANT.v4}:1091 --user ann --ask-password --label distant`,
  `proxy add pac+file://${pac} --user ann --ask-password --label scripted`,
  'chain add both --hops http,steady',
  `list add ads ${writeList(0)}`,
  'rule add Listed --hosts list:ads --action block',
  `rule add Distant --ports ${PORTS.distant} --action proxy:distant`,
  `rule add Scripted --ports ${PORTS.scripted} --action proxy:scripted`,
  `rule add Restarting --ports ${PORTS.restarting} --action proxy:restarting`,
  `rule add Http --ports ${PORTS.http} --action proxy:http`,
  `rule add Chain --ports ${PORTS.chain} --action chain:both`,
  `rule add Edited --apps node* --ports ${PORTS.edited} --action proxy:steady`,
  `rule add Blocked --ports ${PORTS.blocked} --action block`,
  `rule add Datagrams --ports ${PORTS.udpProxied} --action proxy:dante`,
  'set udp rules',
  'set dns proxy',
  'set dns-exclusions *.near.test',
]) {
  await culvert(line);
}
const tunnel = await startTunnel(lab.pc, [], {
  env: { NODE_OPTIONS: `--import=${new URL('collect.js', import.meta.url)}` },
});
const startedAt = Date.now();

async function measure(label: string) {
  // Before asking, which itself takes a descriptor.
  const [memory, descriptors] = [tunnel.residentBytes(), tunnel.openDescriptors()];
  const { connections, pagesInUse } = await askControl<StackCounters>(lab.pc, '/stack');
  const figures = `${(memory / MiB).toFixed(1)} MiB, ${descriptors} descriptors, ${connections} slots, ${pagesInUse} pages`;
  console.log(`${String(Math.round((Date.now() - startedAt) / 1000)).padStart(5)} s  ${label.padEnd(7)}  ${figures}`);
  return { memory, connections, pagesInUse };
}

/** Runs the traffic, the edits and the restarts for that long. */
async function load(ms: number) {
  const end = Date.now() + ms;
  async function every(gapMs: number, act: () => Promise<unknown>) {
    while (Date.now() + gapMs < end) await sleep(gapMs).then(act);
  }
  const traffic = lab.pc.start([...script('traffic.js'), TARGET.v4, TARGET.v6]);
  async function tell(line: string) {
    const printed = traffic.stdout.length;
    traffic.child.stdin.write(`${line}\n`);
    await waitFor(() => traffic.stdout.length > printed);
  }
  await Promise.all([
    sleep(ms),
    every(60_000, () => measure('busy')),
    every(EDIT_GAP_MS, () => culvert(`rule edit Edited --action ${count('edits') % 2 ? 'direct' : 'proxy:steady'}`)),
    every(LIST_GAP_MS, async () => writeList(count('lists'))),
    every(RESTART_GAP_MS, async () => {
      await tell('down');
      await restarting.stop('SIGKILL');
      await sleep(PROXY_DOWN_MS);
      restarting = await startMicrosocks(lab.far);
      await tell('up');
      count('restarts');
    }),
  ]);
  traffic.child.stdin.end();
  const { done, faults: found, ...sums } = JSON.parse(await traffic.waitForLine('faults', 60_000));
  for (const [name, more] of Object.entries<number>({ ...done, ...sums })) count(name, more);
  for (const kind in done) if (done[kind] === 0) faults.push(`${kind}: none succeeded`);
  faults.push(...found);
}

/** UDP flows would linger for two minutes, so they are closed. Everything else must go by itself. */
async function rest() {
  for (const { id, transport } of await askControl<{ id: number; transport: string }[]>(lab.pc, '/connections')) {
    if (transport === 'udp') await askControl(lab.pc, '/connections/close', { id });
  }
  await sleep(SETTLE_MS);
  await measure('at rest');
  const printed = tunnel.stdout.length;
  tunnel.child.kill('SIGUSR2');
  await waitFor(() => tunnel.stdout.includes('collected', printed));
  await sleep(UNMAP_MS);
  const folder = `/proc/${tunnel.pid}/fd`;
  const files = readdirSync(folder).map((fd) => readlinkSync(`${folder}/${fd}`));
  const figures = await measure('swept');
  const others = files.filter((file) => !file.endsWith('/cmdline'));
  const programFiles = files.length - others.length;
  console.log(`${' '.repeat(18)}Of those descriptors, ${programFiles} are of recent programs.`);
  if (programFiles > MAX_PROGRAM_FILES) faults.push(`${programFiles} files of programs are open`);
  return { ...figures, others };
}

const warmUpMs = Math.min(60_000, minutes * 30_000);
await load(warmUpMs);
const first = await rest();
await load(minutes * 60_000 - warmUpMs);
const last = await rest();

if (last.memory > first.memory + MEMORY_TOLERANCE) faults.push(`memory grew by over ${MEMORY_TOLERANCE / MiB} MiB`);
const leftOpen = last.others.filter((file) => !first.others.includes(file));
if (last.others.length > first.others.length) faults.push(`descriptors were left open: ${leftOpen.join(', ')}`);
if (last.connections + last.pagesInUse > 0) faults.push('the stack still holds slots or pages');
if (!totals.spared) faults.push('no connection had a spare');
const applied = tunnel.output.split('now follow').length - 1;
if (applied !== (totals.edits ?? 0)) faults.push(`${applied} of ${totals.edits} edits were applied`);

const [userTicks, systemTicks] = readFileSync(`/proc/${tunnel.pid}/stat`, 'latin1')
  .split(') ')[1]!
  .split(' ')
  .slice(11);
console.table({ ...totals, tunnelCpuSeconds: (Number(userTicks) + Number(systemTicks)) / 100 });
const { status } = await tunnel.stop();
if (status !== 0) faults.push(`the tunnel ended with status ${status}`);
await lab.close();
console.log(faults.length > 0 ? `Failed:\n${faults.join('\n')}` : 'Passed');
process.exitCode = faults.length > 0 ? 1 : 0;
