import type { ChildProcess } from 'node:child_process';
import type { Commands } from '../../os/darwin/commands.ts';

const FLUSH: readonly (readonly [string, ...string[]])[] = [
  ['dscacheutil', '-flushcache'],
  ['killall', '-HUP', 'mDNSResponder'],
];
/** A line of input is an orderly stop. An end without one means that this process has died. */
const SCRIPT = `scutil --dns -W & read -r; died=$?; kill $!; [ $died = 0 ] || { ${FLUSH.map((words) => words.join(' ')).join('; ')}; }`;
/** One report comes in many writes. */
const SETTLE_MS = 30;

/** Never fails: a placeholder's short life ends it anyway. */
export async function flushCaches(commands: Commands): Promise<void> {
  for (const [name, ...args] of FLUSH) await commands.run(name, args);
}

/** A child that tells of changes to the DNS settings. It outlives a killed tunnel, to flush the placeholders from the caches. */
export class DnsWatcher {
  private readonly child: ChildProcess;
  private readonly ended: Promise<unknown>;
  private timer: NodeJS.Timeout | undefined;

  constructor(commands: Commands, onChange: () => void) {
    const child = (this.child = commands.start('bash', ['-c', SCRIPT]));
    this.ended = new Promise((done) => child.on('exit', done).on('error', done));
    child.stdin.on('error', () => {});
    child.stderr.resume();
    child.stdout.on('data', () => {
      this.timer ??= setTimeout(() => {
        this.timer = undefined;
        onChange();
      }, SETTLE_MS);
    });
  }

  async stop(): Promise<void> {
    this.child.stdout?.destroy();
    this.child.stderr?.destroy();
    clearTimeout(this.timer);
    this.child.stdin?.end('\n');
    await this.ended;
  }
}
