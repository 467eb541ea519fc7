import { join } from 'node:path';
import type { NoticeLevel } from '../tunnel/events.ts';
import { DiskLink } from './disk/link.ts';
import { Dumps } from './dumps.ts';
import { FileLog } from './file-log.ts';

/** A fault is warned of again only after this long without it. */
const QUIET_MS = 60_000;
const CLOSING_PATIENCE_MS = 4000;

type Say = (level: NoticeLevel, text: string) => void;

/** The log file and the dumps, and the warnings about them. */
export class DiskLogs {
  readonly file: FileLog;
  readonly dumps: Dumps;
  private readonly disk: DiskLink;
  private readonly folder: string;
  private readonly say: Say;
  private readonly faultAt = { file: -Infinity, dumps: -Infinity };

  constructor(writerScript: string, folder: string, say: Say) {
    this.folder = folder;
    this.say = say;
    this.disk = new DiskLink(writerScript, folder, {
      fault: ({ dump, reason }) => (dump === null ? this.fileFailed(reason) : this.dumps.cut(dump, reason)),
      lost: (reason) => say('error', `Nothing more is written to ${folder}: ${reason}. Restart the tunnel to resume.`),
    });
    this.file = new FileLog(this.disk);
    this.dumps = new Dumps(this.disk, (connection, reason) => this.dumpCut(connection, reason));
  }

  async close(): Promise<void> {
    await this.file.finish(CLOSING_PATIENCE_MS);
    if (await this.disk.close(CLOSING_PATIENCE_MS)) return;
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
