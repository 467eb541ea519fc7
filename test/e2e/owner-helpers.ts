import { chmodSync, chownSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT, type Host, type Job, type Result, waitFor } from '../lab/index.ts';
import { IS_ROOT, USER } from './run-helpers.ts';

/** Who types a command: the owner, or root after the owner's sudo, which also gives root's group. */
export type Caller = 'the owner' | 'sudo';

const PREFIXES: Record<Caller, string[]> = {
  'the owner': ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups'],
  sudo: ['setpriv', '--groups=0', 'env', `SUDO_UID=${USER}`, `SUDO_GID=${USER}`],
};

export function makeOwnersFolder(path: string): string {
  mkdirSync(path, { recursive: true });
  if (IS_ROOT) chownSync(path, USER, USER);
  chmodSync(path, 0o700);
  return path;
}

/** Culvert as one user has it on a host. Without real root, that user is the host's root. No argument holds a space. */
export class Owner {
  constructor(
    private readonly host: Host,
    readonly home: string,
    private readonly env: NodeJS.ProcessEnv = {},
  ) {}

  run(caller: Caller, line: string): Promise<Result> {
    return this.host.run(this.command(caller, line), { env: this.env, timeoutMs: 20_000 });
  }

  /** Runs a command that must succeed. */
  output(caller: Caller, line: string): Promise<string> {
    return this.host.output(this.command(caller, line), { env: this.env, timeoutMs: 20_000 });
  }

  async status(caller: Caller): Promise<object> {
    return JSON.parse(await this.output(caller, 'status --json'));
  }

  /** Starts `culvert up` through sudo, and waits until traffic is captured. */
  async startTunnel(flags = ''): Promise<Job> {
    const tunnel = this.host.start(this.command('sudo', `up ${flags}`.trim()), { env: this.env });
    await tunnel.waitForLine('tunnel is up');
    return tunnel;
  }

  private command(caller: Caller, line: string): string[] {
    return [...(IS_ROOT ? PREFIXES[caller] : []), 'env', `CULVERT_HOME=${this.home}`, ...CULVERT, ...line.split(' ')];
  }
}

/** The fields of /proc/PID/task/TID/status, for each thread of a process. */
export function threadsOf(pid: number): Record<string, string>[] {
  return readdirSync(`/proc/${pid}/task`).flatMap((thread) => {
    try {
      const lines = readFileSync(`/proc/${pid}/task/${thread}/status`, 'utf8').matchAll(/^(\w+):(.*)$/gm);
      return Object.fromEntries(Array.from(lines, ([, name, value]) => [name, value!.trim().replace(/\s+/g, ' ')]));
    } catch {
      return []; // The thread has just ended.
    }
  });
}

/** Expects that the thread has no more than the owner's rights, and no way back to root's. */
export function expectOwnersThread(thread: Record<string, string>): void {
  const realEffectiveSavedAndFs = Array(4).fill(USER).join(' ');
  const of = (field: string) => `${field} of thread ${thread.Pid}`;
  for (const ids of ['Uid', 'Gid']) expect(thread[ids], of(ids)).to.equal(realEffectiveSavedAndFs);
  expect(thread.Groups!.split(' '), of('Groups')).not.to.include('0');
  for (const set of ['CapPrm', 'CapEff', 'CapAmb']) expect(thread[set], of(set)).to.match(/^0+$/);
}

export function expectOnlyOwnersRights(pid: number): void {
  const threads = threadsOf(pid);
  expect(threads).not.to.be.empty;
  threads.forEach(expectOwnersThread);
}

/** A profile that blocks one address, and sends all else direct. */
export const profileBlocking = (address: string): string => `<ProxifierProfile version="101"><RuleList>
  <Rule enabled="true"><Name>Edited</Name><Targets>${address}</Targets><Action type="Block"/></Rule>
  <Rule enabled="true"><Name>Default</Name><Action type="Direct"/></Rule>
</RuleList></ProxifierProfile>`;

let edits = 0;

/** Gives `edit` an address of the site that the host can reach, and waits until the tunnel blocks it. */
export async function expectApplied(host: Host, edit: (address: string) => unknown): Promise<void> {
  const address = `203.0.113.${100 + (edits++ % 100)}`;
  const curl = async () => (await host.run(['curl', '-qsm', 5, `http://${address}/`])).status;
  expect(await curl(), "curl's status before the edit").to.equal(0);
  await edit(address);
  await waitFor(async () => (await curl()) === 7, { what: `the edit that blocks ${address} to be applied` });
}
