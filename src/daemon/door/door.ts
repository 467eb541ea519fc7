import { setTimeout as sleep } from 'node:timers/promises';
import { CulvertError, isErrorCode } from '../../errors.ts';
import { THREAD_IDS } from '../../os/credentials.ts';
import { exitAtOnce } from '../../os/libc.ts';
import type { Folders } from '../../owner/folders.ts';
import { Warnings } from '../../warnings.ts';
import { openProcess, openThread, type Line, type OpenLine } from './lines.ts';
import type { Report, Requests, Topic } from './messages.ts';

const SILENCE_MS = 5000;
const CLOSING_PATIENCE_MS = 1000;

interface Pending {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The tunnel's one way to its owner's things. messages.ts lists what can be asked. */
export class Door {
  readonly folders: Folders | null;
  private warnings = new Warnings(() => {});
  private announce: (text: string) => void = () => {};
  private readonly impatient = new Set<() => void>();
  private readonly line: Line;
  private readonly pending = new Map<number, Pending>();
  private readonly listeners = new Map<Topic, () => void>();
  private lastId = 0;
  private silence: NodeJS.Timeout | undefined;
  private isSilent = false;
  private loss: CulvertError | null = null;

  private constructor(openLine: OpenLine, folders: Folders | null, controlSocket: number | null) {
    this.folders = folders;
    this.line = openLine(controlSocket, {
      report: (report) => this.take(report),
      ended: (reason) => this.lose(reason),
    });
    // Node's own exit waits for every thread, and so would hang with a steward that waits for a file.
    process.on('exit', exitAtOnce);
  }

  /**
   * Wait for it before opening the device: a thread starts with a copy of each descriptor, which would keep it open.
   * `controlSocket` has no name yet.
   */
  static async open(
    folders: Folders | null,
    controlSocket: number | null,
    ways: readonly OpenLine[] = THREAD_IDS ? [openThread, openProcess] : [openProcess],
  ): Promise<Door> {
    const door = new Door(ways[0]!, folders, controlSocket);
    let isFit = false;
    try {
      isFit = await door.ask('begin', { folders, controlSocket: door.line.controlSocket });
    } finally {
      if (!isFit) await door.close();
    }
    return isFit ? door : Door.open(folders, controlSocket, ways.slice(1));
  }

  ask<Name extends keyof Requests>(
    name: Name,
    ...args: Parameters<Requests[Name]>
  ): Promise<Awaited<ReturnType<Requests[Name]>>> {
    return new Promise((resolve, reject) => {
      if (this.loss) throw this.loss;
      if (this.pending.size === 0) this.awaitAnswer();
      this.pending.set(++this.lastId, { resolve, reject });
      this.line.send({ id: this.lastId, name, args });
    });
  }

  /** Gives up on work that needs the steward once that is silent. The work itself goes on. */
  patiently<Result>(work: Promise<Result>): Promise<Result | undefined> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve(undefined);
      if (this.isSilent) giveUp();
      else this.impatient.add(giveUp);
      work.then(resolve, reject).finally(() => this.impatient.delete(giveUp));
    });
  }

  /** Whom to tell when the steward falls silent or is lost, and when it comes back. */
  reportTo(warnings: Warnings, announce: (text: string) => void): void {
    this.warnings = warnings;
    this.announce = announce;
  }

  onChange(topic: Topic, listener: () => void): void {
    this.listeners.set(topic, listener);
  }

  /** Waits a moment for what has been asked. After that, a steward that is stuck is left to end with the process. */
  async close(): Promise<void> {
    this.reportTo(new Warnings(() => {}), () => {});
    this.listeners.clear();
    const ended = this.ask('end')
      .catch(() => {})
      .then(() => true);
    if (!(await Promise.race([ended, sleep(CLOSING_PATIENCE_MS, false, { ref: false })]))) return;
    this.lose('the tunnel is stopping');
    this.line.hangUp();
    process.off('exit', exitAtOnce);
  }

  private take(report: Report): void {
    if ('changed' in report) return this.listeners.get(report.changed)?.();
    const pending = this.pending.get(report.id);
    this.pending.delete(report.id);
    if (this.isSilent) this.announce("The owner's files can be reached again.");
    this.warnings.clear('files-silent');
    this.isSilent = false;
    clearTimeout(this.silence);
    if (this.pending.size > 0) this.awaitAnswer();
    if ('result' in report) return pending?.resolve(report.result);
    const { code = '', message } = report.error;
    pending?.reject(isErrorCode(code) ? new CulvertError(code, message) : Object.assign(new Error(message), { code }));
  }

  private awaitAnswer(): void {
    this.silence = setTimeout(() => {
      this.isSilent = true;
      const cause = `${this.folders?.state ?? 'The user database'} has not answered for ${SILENCE_MS / 1000} s.`;
      this.warnings.raise('files-silent', cause);
      for (const giveUp of this.impatient) giveUp();
    }, SILENCE_MS).unref();
  }

  private lose(reason: string): void {
    if (this.loss) return;
    this.loss = new CulvertError('STORAGE_FAILED', `The helper for the owner's files is gone: ${reason}`);
    this.warnings.clear('files-silent');
    this.warnings.raise('files-lost', this.loss.message);
    clearTimeout(this.silence);
    for (const { reject } of this.pending.values()) reject(this.loss);
    this.pending.clear();
  }
}
