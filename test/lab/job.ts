import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { waitFor } from './wait.ts';

export interface Result {
  /** Null when a signal ended the process. */
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

const STOP_GRACE_MS = 10_000;

/** A running process, and all that it has printed. */
export class Job {
  stdout = '';
  stderr = '';
  running = true;
  readonly exited: Promise<Result>;

  constructor(
    readonly name: string,
    readonly child: ChildProcessWithoutNullStreams,
  ) {
    child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    child.on('error', (error) => (this.stderr += `${error.message}\n`));
    child.stdin.on('error', () => {}); // A process need not read its input.
    this.exited = new Promise((resolve) =>
      child.on('close', (status, signal) => {
        this.running = false;
        resolve({ status, signal, stdout: this.stdout, stderr: this.stderr });
      }),
    );
  }

  get pid(): number {
    return this.child.pid!;
  }

  /** Standard output, then standard error. */
  get output(): string {
    return `${this.stdout}\n${this.stderr}`;
  }

  /** The first whole line, printed before or after the call, that has all the patterns. */
  waitForLine(patterns: string | RegExp | (string | RegExp)[], timeoutMs?: number): Promise<string> {
    const wanted = [patterns].flat();
    const matches = (line: string) =>
      wanted.every((it) => (typeof it === 'string' ? line.includes(it) : it.test(line)));
    const what = () => `a line with ${wanted.join(' and ')} from ${this.name}, which printed:\n${this.output}`;
    return waitFor(
      () => {
        const line = [this.stdout, this.stderr].flatMap((text) => text.split('\n').slice(0, -1)).find(matches);
        if (!line && !this.running) throw new Error(`The process ended without ${what()}`);
        return line;
      },
      { timeoutMs, what },
    );
  }

  /** Sends the signal and waits for the end. A process that ignores it is killed. */
  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Result> {
    this.child.kill(signal);
    const timer = setTimeout(() => this.child.kill('SIGKILL'), STOP_GRACE_MS);
    return this.exited.finally(() => clearTimeout(timer));
  }

  residentBytes(): number {
    return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${this.pid}/status`, 'utf8'))![1]) * 1024;
  }

  openDescriptors(): number {
    return readdirSync(`/proc/${this.pid}/fd`).length;
  }
}
