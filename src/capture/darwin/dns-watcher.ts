import type { ChildProcess } from 'node:child_process';
import type { Commands } from '../../os/darwin/commands.ts';

const FLUSH: readonly (readonly [string, ...string[]])[] = [
  ['dscacheutil', '-flushcache'],
  ['killall', '-HUP', 'mDNSResponder'],
];
/** A line of input is an orderly stop. An end without one means that this process has died. The output ends with scutil. */
const SCRIPT = `scutil --dns -W & exec >/dev/null; read -r; died=$?; kill $!; [ $died = 0 ] || { ${FLUSH.map((words) => words.join(' ')).join('; ')}; }`;
/** One report comes in many writes. */
const SETTLE_MS = 30;
const RETRY_MS = 1000;

/** Never fails: a placeholder's short life ends it anyway. */
export async function flushCaches(commands: Commands): Promise<void> {
  for (const [name, ...args] of FLUSH) await commands.run(name, args);
}

/** A child that tells of changes to the DNS settings. It outlives a killed tunnel, to flush the placeholders from the caches. */
export class DnsWatcher {
  private readonly commands: Commands;
  private readonly onChange: () => void;
  private child: ChildProcess | undefined;
  private ended: Promise<void> | undefined;
  private settling: NodeJS.Timeout | undefined;
  private retry: NodeJS.Timeout | undefined;
  private isWanted = true;

  constructor(commands: Commands, onChange: () => void) {
    this.commands = commands;
    this.onChange = onChange;
    this.start();
  }

  async stop(): Promise<void> {
    this.isWanted = false;
    clearTimeout(this.retry);
    clearTimeout(this.settling);
    this.dismiss();
    await this.ended;
  }

  private start(): void {
    const child = (this.child = this.commands.start('bash', ['-c', SCRIPT]));
    this.ended = new Promise<unknown>((done) => child.on('exit', done).on('error', done)).then(() => {
      this.dismiss();
      if (this.isWanted) this.retry = setTimeout(() => this.start(), RETRY_MS);
    });
    // A process that could not be started may have no streams.
    child.stdin?.on('error', () => {});
    child.stdout?.on('end', () => this.dismiss());
    child.stdout?.on('data', () => {
      this.settling ??= setTimeout(() => {
        this.settling = undefined;
        this.onChange();
      }, SETTLE_MS);
    });
    child.stderr?.resume();
  }

  /** A scutil whose shell was killed ends at its next report, which has no reader. */
  private dismiss(): void {
    this.child?.stdout?.destroy();
    this.child?.stderr?.destroy();
    this.child?.stdin?.end('\n');
    this.child = undefined;
  }
}
