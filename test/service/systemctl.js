// Stands in for systemctl on a test host. It records its calls, and really runs the unit's commands.
import { spawn, spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const at = (name) => `/run/systemd/${name}`;
const args = process.argv.slice(2);

function settings(name) {
  const lines = readFileSync('/etc/systemd/system/culvert.service', 'utf8').split('\n');
  const words = (line) => line.match(/"(\\.|[^"\\])*"/g).map((word) => JSON.parse(word).replaceAll('%%', '%'));
  return lines.filter((line) => line.startsWith(`${name}=`)).flatMap(words);
}

function launch(how, name, more = {}) {
  const [file, ...rest] = settings(name).map((word) => word.split('$$').join('$'));
  const env = { ...Object.fromEntries(settings('Environment').map((it) => it.split(/=(.*)/))), ...more };
  const log = openSync(at('journal'), 'a');
  return file && how(file, rest, { env, cwd: '/', detached: true, stdio: ['ignore', log, log] });
}

function mainPid() {
  try {
    const pid = Number(readFileSync(at('pid'), 'utf8'));
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8') ? pid : 0;
  } catch {
    return 0;
  }
}

async function end(signal) {
  const pid = mainPid();
  if (!pid) return;
  process.kill(pid, signal);
  while (mainPid()) await sleep(20);
  rmSync(at('pid'));
  launch(spawnSync, 'ExecStopPost', { EXIT_CODE: signal === 'SIGKILL' ? 'killed' : 'exited' });
}

const COMMANDS = {
  enable: () => writeFileSync(at('enabled'), ''),
  disable: () => rmSync(at('enabled'), { force: true }),
  show: () => console.log(`MainPID=${mainPid()}\nUnitFileState=${existsSync(at('enabled')) ? 'enabled' : 'disabled'}`),
  stop: () => end('SIGTERM'),
  kill: () => end('SIGKILL'),
  restart: () => end('SIGTERM').then(COMMANDS.start),
  start() {
    const child = launch(spawn, 'ExecStart');
    writeFileSync(at('pid'), String(child.pid));
    child.unref();
  },
};

if (args[0] !== 'show') appendFileSync(at('calls'), `${args[0]}\n`);
if (existsSync(at(`refuse-${args[0]}`))) {
  rmSync(at(`refuse-${args[0]}`));
  console.error('Refused by the test');
  process.exit(1);
}
// The kill switch's own unit is left to the guest of test/vm.
if (!args.includes('culvert-kill-switch.service')) await COMMANDS[args[0]]?.();
