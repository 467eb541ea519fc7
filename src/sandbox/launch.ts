import { spawnSync } from 'node:child_process';
import { CulvertError } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import { loadLibc } from '../os/libc.ts';
import { replaceProcess } from '../os/linux/exec.ts';
import { createLinuxKernel } from '../os/linux/kernel.ts';
import { inheritedDescriptors, setNodeVariablesAside } from './exec.ts';
import { Link } from './link.ts';
import type { Greeting, Orders, SandboxOptions } from './messages.ts';
import { rootlessProblem, UNSHARE_OPTIONS } from './requirements.ts';
import { checkedRootFiles } from './root-files.ts';

function cannotStart(command: string, cause: unknown): CulvertError {
  return new CulvertError('HOST_SETUP_FAILED', `\`${command}\` failed (${cause}). Check that util-linux is installed.`);
}

/**
 * Starts the script `tunnel` outside, which gets `settings`, and turns this process into `command` inside. So the
 * command has the pid that the caller knows, and no signal, stop or exit status has to be passed on.
 */
export function becomeSandboxed(command: readonly string[], tunnel: string, settings: SandboxOptions): never {
  const inherited = inheritedDescriptors();
  const kernel = createLinuxKernel(loadLibc());
  const [link, tunnelEnd] = Link.pair(kernel);
  setNodeVariablesAside();
  // In a session of its own the tunnel gets no Ctrl-C, and as an orphan it is no child that the command would wait for.
  const { error, status } = spawnSync('setsid', ['--fork', process.execPath, tunnel], {
    stdio: ['inherit', 'ignore', 'inherit', tunnelEnd.fd],
  });
  // Checked while the tunnel's Node starts. Without a greeting, that ends in silence.
  const problem = rootlessProblem();
  if (problem) throw new CulvertError('NOT_PERMITTED', problem);
  if (status !== 0) throw cannotStart('setsid', error?.message ?? `status ${status}`);
  link.send({ pid: process.pid, settings } satisfies Greeting<SandboxOptions>);

  for (const name of Object.keys(process.env)) if (/^CULVERT_.*PASSWORD/.test(name)) delete process.env[name];
  const orders: Orders = {
    link: link.fd,
    inherited,
    offload: settings.offload,
    sharesLoopback: !settings.isolateLoopback,
    rootFiles: checkedRootFiles(),
  };
  const inside = [process.execPath, packageFile('dist/run-inside.js'), JSON.stringify(orders), ...command];
  throw cannotStart(
    'unshare',
    replaceProcess(kernel, ['unshare', ...UNSHARE_OPTIONS, ...inside], [...inherited, link.fd]),
  );
}
