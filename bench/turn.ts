import { readFileSync, readdirSync } from 'node:fs';
import { createLab, culvertHome, FAR, TARGET, waitFor, type Command, type Job, type Lab } from '../test/lab/index.ts';
import { linkDistantly, startCounter, startMicrosocks, startSite } from '../test/lab/index.ts';
import { DISTANT_LOGIN, DISTANT_PROXY, SOCKS_PORT, type Contestant } from './contestants.ts';

export interface Setup {
  /** The path of the compiled load.c. */
  readonly generator: string;
  /** The length of each timed measurement. */
  readonly seconds: number;
}

export const DNS_PORT = 53;
const TARGET_PORT = 5001;
/** The unit of the times in /proc/PID/stat. */
const TICK_MS = 10;
const START_LIMIT_SECONDS = 15;

/** For a peer that makes a device and leaves the routes to its user. */
const ROUTE_TARGET_AT_TUN0 = `
  until ip link set tun0 up 2>/dev/null; do sleep 0.005; done
  ip addr replace 198.18.0.1/24 dev tun0
  ip route replace ${TARGET.v4} dev tun0`;

/** The generator's own wait allows an attempt less time than the distant proxy takes. */
const AWAIT_SITE = `echo trying
  timeout ${START_LIMIT_SECONDS} sh -c 'until curl -q -fs --max-time 2 http://${TARGET.v4}/; do sleep 0.1; done'`;

const TURN_AWAY_DIRECT = `table ip bench {
  chain input { type filter hook input priority 0; iifname eth0 ip protocol tcp reject with tcp reset; }
}`;

function processTree(pid: number): number[] {
  const children = readdirSync(`/proc/${pid}/task`).flatMap(
    (task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').match(/\d+/g) ?? [],
  );
  return [pid, ...children.map(Number).flatMap(processTree)];
}

/** One contestant, running on fresh test hosts, so that nothing that another left behind can slow it. */
export class Turn {
  /** From starting the command to the first answer through it. */
  startUpMs = 0;
  /** Resident memory before any load, if that was measured. */
  idleBytes: number | null = null;
  /** The distant proxy, for a client that has no tunnel and speaks SOCKS itself. */
  ownProxy?: string;
  private tunnel: Job | null = null;
  private readonly log: string;

  private constructor(
    readonly lab: Lab,
    readonly setup: Setup,
  ) {
    this.log = lab.pc.writeFile('tunnel.log', '');
  }

  static async take(
    contestant: Contestant,
    setup: Setup,
    isDistant: boolean,
    use: (turn: Turn) => Promise<void>,
  ): Promise<void> {
    const lab = await createLab();
    try {
      const turn = new Turn(lab, setup);
      await (isDistant ? turn.startDistant(contestant) : turn.startNear(contestant));
      await use(turn);
    } finally {
      await lab.close();
    }
  }

  /** The command line of load.c against the target. */
  generator(mode: string, ...args: number[]): (string | number)[] {
    return [this.setup.generator, mode, TARGET.v4, TARGET_PORT, ...args];
  }

  /** Runs one mode of load.c, and gives its bytes or operations a second. */
  async load(mode: string, streams = 1, port = TARGET_PORT): Promise<number> {
    const command = [this.setup.generator, mode, TARGET.v4, port, this.setup.seconds, streams];
    const output = await this.lab.pc.output(command, { timeoutMs: this.setup.seconds * 2000 + 10_000 });
    const [rate, failures] = output.split(' ').map(Number);
    if (failures !== 0) throw new Error(`${failures} of ${streams} streams broke${this.lastWords()}`);
    if (!rate) throw new Error(`nothing passed${this.lastWords()}`);
    return rate;
  }

  /** Of the tunnel and its children. */
  residentBytes(): number {
    const kibibytes = processTree(this.tunnel!.pid).map((pid) =>
      Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0),
    );
    return kibibytes.reduce((sum, each) => sum + each) * 1024;
  }

  /** Time on a core so far, of the tunnel's own threads. It is exact, where `cpuMs` counts ticks. */
  scheduledMs(): number {
    const tasks = `/proc/${this.tunnel!.pid}/task`;
    const nanoseconds = readdirSync(tasks).map((task) => parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'utf8')));
    return nanoseconds.reduce((sum, each) => sum + each) / 1e6;
  }

  /** User and system time so far, of the tunnel and its children. */
  cpuMs(): number {
    const ticks = processTree(this.tunnel!.pid).flatMap((pid) =>
      readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)!.split(' ').slice(11, 13).map(Number),
    );
    return ticks.reduce((sum, each) => sum + each) * TICK_MS;
  }

  private async startNear({ command, isPeer, isDirect }: Contestant): Promise<void> {
    const { far } = this.lab;
    // With a proxy only DNS listens at the target, so traffic that misses the tunnel cannot be counted.
    const service = command && !isDirect ? [FAR.v4, SOCKS_PORT, 'socks'] : [TARGET.v4, TARGET_PORT, 'plain'];
    for (const each of [service, [TARGET.v4, DNS_PORT, 'dns']]) {
      await far.start([this.setup.generator, 'serve', ...each]).waitForLine('listening');
    }
    const probe = [this.setup.generator, 'await', TARGET.v4, TARGET_PORT, START_LIMIT_SECONDS];
    if (command) await this.startTunnel(command, probe, isPeer);
    // A direct connection passes before the tunnel is up, too.
    if (isDirect) await waitFor(() => readFileSync(this.log, 'utf8').includes('tunnel is up'));
  }

  private async startDistant({ distantCommand, isPeer }: Contestant): Promise<void> {
    const { lab } = this;
    await linkDistantly(lab);
    await Promise.all([startMicrosocks(lab.far, { port: SOCKS_PORT, login: DISTANT_LOGIN }), startCounter(lab)]);
    await startSite(lab.far);
    // A real proxy needs a real target. So that nothing can miss the tunnel, the target is hidden from the fast link.
    await lab.far.output(['nft', TURN_AWAY_DIRECT]);
    if (distantCommand) await this.startTunnel(distantCommand, AWAIT_SITE, isPeer);
    else this.ownProxy = DISTANT_PROXY;
  }

  private async startTunnel(command: readonly string[], awaitTarget: Command, isPeer?: boolean): Promise<void> {
    const { pc } = this.lab;
    const probe = pc.start(awaitTarget);
    await probe.waitForLine('trying');
    const router = isPeer ? pc.start(ROUTE_TARGET_AT_TUN0) : null;
    const startedAt = performance.now();
    // The log goes to a file, so that this process need not compete for a core to read it.
    this.tunnel = pc.start(['sh', '-c', 'exec "$@" >"$0" 2>&1', this.log, ...command], {
      env: { CULVERT_HOME: culvertHome(pc) },
      cwd: process.env.INIT_CWD,
    });
    await Promise.race([probe.exited, this.tunnel.exited]);
    this.startUpMs = performance.now() - startedAt;
    if (!this.tunnel.running) throw new Error(`it ended at once${this.lastWords()}`);
    if ((await probe.exited).status !== 0) {
      throw new Error(`nothing passed through it in ${START_LIMIT_SECONDS} s${this.lastWords()}`);
    }
    await router?.stop();
  }

  private lastWords(): string {
    const line = readFileSync(this.log, 'utf8').trim().split('\n').at(-1);
    return line ? `; its last line was: ${line}` : '';
  }
}
