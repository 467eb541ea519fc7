import { spawn, spawnSync, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { messageOf } from '../../errors.ts';

export interface Outcome {
  readonly succeeded: boolean;
  readonly output: string;
  /** The last line of the error output. */
  readonly complaint: string;
}

const TIME_LIMIT_MS = 20_000;
/** Every connection waits while a command is read synchronously. */
const BLOCKING_LIMIT_MS = 2000;

/** Runs the system's commands, from one search path and with no other environment. */
export class Commands {
  private readonly env: NodeJS.ProcessEnv;

  constructor(searchPath: string) {
    this.env = { PATH: searchPath, LC_ALL: 'C' };
  }

  /** In a session of its own, the command is out of reach of Ctrl-C. */
  start(name: string, args: readonly string[] = []): ChildProcessWithoutNullStreams {
    return spawn(name, args, { env: this.env, detached: true });
  }

  /** Never rejects. */
  run(name: string, args: readonly string[]): Promise<Outcome> {
    return new Promise<Outcome>((resolve, reject) => {
      const child = this.start(name, args).on('error', reject);
      let output = '';
      let errors = '';
      child.stdin.end();
      child.stdout.setEncoding('utf8').on('data', (text: string) => (output += text));
      child.stderr.setEncoding('utf8').on('data', (text: string) => (errors += text));
      const timer = setTimeout(() => child.kill('SIGKILL'), TIME_LIMIT_MS).unref();
      child.on('close', (status) => {
        clearTimeout(timer);
        resolve({ succeeded: status === 0, output, complaint: errors.trim().split('\n').pop() ?? '' });
      });
    }).catch((error: unknown) => ({
      succeeded: false,
      output: '',
      complaint: `${name} cannot be run (${messageOf(error)}).`,
    }));
  }

  /** The output, whatever the exit status. Null if the command could not run to its end. */
  readNow(name: string, args: readonly string[]): string | null {
    const { error, stdout } = spawnSync(name, args, {
      env: this.env,
      encoding: 'utf8',
      timeout: BLOCKING_LIMIT_MS,
      killSignal: 'SIGKILL',
    });
    return error ? null : stdout;
  }
}
