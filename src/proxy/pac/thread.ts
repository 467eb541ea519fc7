import { Worker } from 'node:worker_threads';
import { messageOf } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';
import { excerpt } from './excerpt.ts';
import { IDLE_MS, LOAD_MS, RUN_MS } from './limits.ts';
import type { Report, Run } from './messages.ts';

/** QuickJS counts only the stack in its own memory. Its frames take several times as much of the thread's. */
const THREAD_STACK_MB = 64;
/** A slow computer takes seconds to compile QuickJS, which is not the script's doing. */
const START_MS = 30_000;

/**
 * The thread of one script, started when it is needed. A run that passes its time is stopped by ending the thread, which
 * holds wherever the script is stuck, and gives all of its memory back.
 */
export class ScriptThread {
  private readonly bytes: Uint8Array;
  private worker: Worker | undefined;
  private loaded = false;
  private turns: Promise<unknown> = Promise.resolve();
  private idleTimer: NodeJS.Timeout | undefined;
  private onStarted: (() => void) | undefined;
  private onReport: ((report: Report) => void) | undefined;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  /** Rejects, without running, if `signal` is aborted before the run's turn. */
  run(run: Run, signal: AbortSignal): Promise<Report> {
    return this.inTurn(async () => {
      signal.throwIfAborted();
      if (this.loaded) return this.exchange(run, RUN_MS);
      const load = await this.exchange({ ...run, question: null }, LOAD_MS);
      this.loaded = load.kind === 'done';
      return this.loaded && run.question ? this.exchange(run, RUN_MS) : load;
    });
  }

  /** Ends the thread after the runs that are waiting. A later run loads the script anew. */
  rest(): void {
    void this.inTurn(() => this.end());
  }

  private inTurn<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const result = this.turns.then(work);
    this.turns = result.catch(() => {});
    return result;
  }

  private exchange(run: Run, limitMs: number): Promise<Report> {
    clearTimeout(this.idleTimer);
    return new Promise((resolve) => {
      const finish = (report: Report): void => {
        if (this.onReport !== finish) return;
        this.onReport = undefined;
        clearTimeout(watchdog);
        if (report.kind === 'broken') this.end();
        else this.idleTimer = setTimeout(() => this.rest(), IDLE_MS).unref();
        resolve(report);
      };
      // If it was this thread that stood still, the report is waiting, and is read before an immediate runs.
      const overrun: Report = { kind: 'broken', clause: `ran for more than ${limitMs / 1000} s` };
      const allow = (ms: number, late: Report): NodeJS.Timeout => setTimeout(() => setImmediate(finish, late), ms);
      let watchdog = this.worker ? allow(limitMs, overrun) : allow(START_MS, crash('its thread did not start in time'));
      this.onStarted = () => {
        clearTimeout(watchdog);
        watchdog = allow(limitMs, overrun);
      };
      this.onReport = finish;
      try {
        (this.worker ??= this.start()).postMessage(run);
      } catch (error) {
        finish(crash(error));
      }
    });
  }

  private start(): Worker {
    const worker = new Worker(packageFile('dist/pac-worker.js'), {
      workerData: this.bytes,
      env: {},
      execArgv: [],
      resourceLimits: { stackSizeMb: THREAD_STACK_MB, maxYoungGenerationSizeMb: 2 },
    });
    worker.on('message', (report: Report | 'started') => {
      if (this.worker !== worker) return;
      if (report === 'started') this.onStarted?.();
      else this.onReport?.(report);
    });
    worker.on('error', (error) => {
      if (this.worker !== worker) return;
      this.end();
      this.onReport?.(crash(error));
    });
    // While a run is under way, its watchdog keeps the process alive.
    worker.unref();
    return worker;
  }

  private end(): void {
    clearTimeout(this.idleTimer);
    void this.worker?.terminate();
    this.worker = undefined;
    this.loaded = false;
  }
}

function crash(error: unknown): Report {
  return { kind: 'broken', clause: `could not be run: ${excerpt(messageOf(error))}` };
}
