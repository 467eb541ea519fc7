import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Job, type Result } from './job.ts';
import { toolEnvironment } from './packages.js';
import { waitFor } from './wait.ts';

/** An argument list, or a line for `sh -c`. */
export type Command = string | (string | number)[];

export type Capture = 'connections' | 'routes';

export interface StartOptions {
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

export interface RunOptions extends StartOptions {
  input?: string;
  /** The command is killed after this long: a minute by default. */
  timeoutMs?: number;
}

const HOLD_HOST = fileURLToPath(new URL('hold-host.sh', import.meta.url));
const IS_ROOT = process.getuid?.() === 0;

function environment(extra: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !/_proxy$|^SUDO_|^CULVERT_/i.test(name));
  return { ...Object.fromEntries(inherited), ...toolEnvironment(), ...extra };
}

/** A computer of its own: network, /run and resolv.conf. Commands on it run as its root. */
export class Host {
  /** What `startTunnel` asks for here. */
  capture?: Capture;
  private readonly jobs = new Set<Job>();

  private constructor(
    private readonly holder: Job,
    /** A temporary folder, removed with the host. Every host can read it. */
    readonly folder: string,
  ) {}

  /** Without root, hosts can be linked only inside one user namespace: pass the first as `sibling` of the others. */
  static async create(name: string, nameserver: string, sibling?: Host): Promise<Host> {
    const folder = mkdtempSync(join(tmpdir(), `culvert-${name}-`));
    chmodSync(folder, 0o755);
    writeFileSync(join(folder, 'resolv.conf'), `nameserver ${nameserver}\n`);

    const unshare = ['unshare', '--net', '--mount', '--uts'];
    if (!IS_ROOT && sibling) unshare.unshift(...sibling.enter());
    else if (!IS_ROOT) unshare.push('--map-root-user');
    const [file, ...args] = [...unshare, 'sh', HOLD_HOST, folder];
    // Detached, so that it outlives a signal to the runner's process group and cleans up.
    const holder = new Job(`host ${name}`, spawn(file!, args, { env: environment(), detached: true }));
    await holder.waitForLine('ready').catch((error) => {
      holder.child.stdin.end();
      rmSync(folder, { recursive: true, force: true });
      throw holder.stderr ? new Error(holder.stderr.trim()) : error;
    });
    return new Host(holder, folder);
  }

  /** Names the host's network namespace, as in `ip link set DEVICE netns PID`. */
  get pid(): number {
    return this.holder.pid;
  }

  /** Starts a command in the background. The job's pid is the command's own. */
  start(command: Command, { env, cwd = process.cwd() }: StartOptions = {}): Job {
    if (!this.holder.running) throw new Error(`The ${this.holder.name} is closed`);
    const argv = typeof command === 'string' ? ['sh', '-c', command] : command.map(String);
    const [file, ...args] = [...this.enter('--net', '--mount', '--uts'), 'env', '-C', cwd, ...argv];
    const job = new Job(argv.join(' '), spawn(file!, args, { env: environment(env) }));
    this.jobs.add(job);
    void job.exited.then(() => this.jobs.delete(job));
    return job;
  }

  /** Runs a command to its end, whatever its status. */
  async run(command: Command, { input, timeoutMs = 60_000, ...options }: RunOptions = {}): Promise<Result> {
    const job = this.start(command, options);
    job.child.stdin.end(input);
    const timer = setTimeout(() => job.child.kill('SIGKILL'), timeoutMs);
    return job.exited.finally(() => clearTimeout(timer));
  }

  /** Runs a command that must succeed, and returns its standard output, trimmed. */
  async output(command: Command, options?: RunOptions): Promise<string> {
    const { status, signal, stdout, stderr } = await this.run(command, options);
    if (status !== 0) throw new Error(`${[command].flat().join(' ')} ended with ${signal ?? status}:\n${stderr}`);
    return stdout.trim();
  }

  /** Starts a server and waits until it listens on the TCP port. */
  async serve(port: number, command: Command, options?: StartOptions): Promise<Job> {
    const job = this.start(command, options);
    await waitFor(
      () => {
        if (!job.running) throw new Error(`${job.name} ended:\n${job.output}`);
        return this.output(['ss', '-Hltn', `sport = :${port}`]);
      },
      { what: `${job.name} to listen on port ${port}` },
    );
    return job;
  }

  /** Runs each line as the arguments of `ip`. */
  async ip(...lines: string[]): Promise<void> {
    await this.output('ip -batch -', { input: `${lines.join('\n')}\n` });
  }

  async sysctl(settings: Record<string, string | number>): Promise<void> {
    await this.output(['sysctl', '-qw', ...Object.entries(settings).map(([key, value]) => `${key}=${value}`)]);
  }

  /** Writes a file in the host's folder and returns its path. `resolv.conf` is the host's /etc/resolv.conf. */
  writeFile(name: string, content: string | Uint8Array): string {
    const path = join(this.folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  }

  /** Kills every process on the host and removes it. */
  async close(): Promise<void> {
    // The holder cannot see a job that has yet to enter the namespaces.
    for (const job of this.jobs) job.child.kill('SIGKILL');
    this.holder.child.stdin.end();
    await this.holder.exited;
  }

  enter(...namespaces: string[]): string[] {
    return ['nsenter', `--target=${this.pid}`, ...(IS_ROOT ? [] : ['--user', '--preserve-credentials']), ...namespaces];
  }
}
