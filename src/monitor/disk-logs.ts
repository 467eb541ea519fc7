import { join } from 'node:path';
import type { ConnectionRecord, NoticeLevel, TrafficTap } from '../tunnel/events.ts';
import { DiskLink } from './disk/link.ts';
import { reasonOf } from './disk/reasons.ts';
import { DUMPS_FOLDER } from './dump-survey.ts';
import { Dumps } from './dumps.ts';
import { FileLog } from './file-log.ts';

/** A fault is warned of again only after this long without it. */
const QUIET_MS = 60_000;
const CLOSING_PATIENCE_MS = 4000;

type Say = (level: NoticeLevel, text: string) => void;

export interface Disk {
  readonly folder: string;
  appendToLog(lines: Uint8Array): Promise<void>;
  /** The script of the process that writes dumps. */
  readonly dumpWriter: string;
}

/** The log file and the dumps, and the warnings about them. */
export class DiskLogs {
  readonly file: FileLog;
  private readonly folder: string;
  private readonly dumpWriter: string;
  private readonly say: Say;
  private readonly faultAt = { file: -Infinity, dumps: -Infinity };
  private dumping: { readonly link: DiskLink; readonly dumps: Dumps } | null = null;

  constructor(disk: Disk, say: Say) {
    this.folder = disk.folder;
    this.dumpWriter = disk.dumpWriter;
    this.say = say;
    this.file = new FileLog((lines) => disk.appendToLog(lines).catch((error) => this.fileFailed(reasonOf(error))));
  }

  /** Starts their writer, unless it has been started. */
  prepareDumps(): void {
    if (this.dumping) return;
    const folder = join(this.folder, DUMPS_FOLDER);
    const link = new DiskLink(this.dumpWriter, folder, {
      fault: ({ dump, reason }) => dumps.cut(dump, reason),
      lost: (reason) =>
        this.say('error', `Nothing more is written to ${folder}: ${reason}. Restart the tunnel to resume.`),
    });
    const dumps: Dumps = new Dumps(link, (connection, reason) => this.dumpCut(connection, reason));
    this.dumping = { link, dumps };
  }

  tap(connection: ConnectionRecord): TrafficTap | null {
    return this.dumping?.dumps.tap(connection) ?? null;
  }

  async close(): Promise<void> {
    // The dumps first, so that their last faults reach the file.
    const dumped = (await this.dumping?.link.close(CLOSING_PATIENCE_MS)) ?? true;
    if ((await this.file.finish(CLOSING_PATIENCE_MS)) && dumped) return;
    this.say('error', `The disk is too slow: the last of the log and the dumps in ${this.folder} may be missing.`);
  }

  private fileFailed(reason: string): void {
    if (this.isNews('file')) this.say('error', `Cannot write ${join(this.folder, 'culvert.log')}: ${reason}.`);
  }

  private dumpCut(connection: string, reason: string): void {
    if (!this.isNews('dumps')) return this.say('verbose', `The dump of ${connection} is cut short too: ${reason}.`);
    const outcome = 'The connection goes on, and other dumps may be cut short too.';
    this.say('error', `The dump of ${connection} has stopped: ${reason}. ${outcome}`);
  }

  private isNews(topic: 'file' | 'dumps'): boolean {
    const last = this.faultAt[topic];
    this.faultAt[topic] = performance.now();
    return this.faultAt[topic] - last > QUIET_MS;
  }
}
