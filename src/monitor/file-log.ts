import { Writable } from 'node:stream';
import { pino, type Logger } from 'pino';
import type { ConnectionRecord, NoticeLevel } from '../tunnel/events.ts';
import { describeConnection, isWorthALine, levelOf } from './describe.ts';
import { LineWriter } from './line-writer.ts';
import { printableJson, printableLine } from './text.ts';

/** Of the fields of a line. */
const FORMAT_VERSION = 1;
const SEVERITY = { error: 50, normal: 30, verbose: 20 } as const satisfies Record<NoticeLevel, number>;

function fieldsOf(connection: ConnectionRecord): object {
  const { id, transport, app, pid, uid, host, port, rule, action, via, error, bytesSent, bytesReceived } = connection;
  const durationMs = connection.statusChangedAt - connection.startedAt;
  const who = { event: connection.status, id, transport, app, pid, uid };
  return { ...who, host, port, rule, action, via, error, bytesSent, bytesReceived, durationMs };
}

/** Writes events as lines of JSON. */
export class FileLog {
  private readonly lines: LineWriter;
  private readonly logger: Logger<NoticeLevel, true>;
  private formatted = '';

  /** `append` settles when the lines are written or lost, and never rejects. */
  constructor(append: (lines: Uint8Array) => Promise<void>) {
    // One write at a time, of all that has gathered meanwhile.
    const output = new Writable({
      writev: (chunks, done) => void append(Buffer.concat(chunks.map(({ chunk }) => chunk))).then(() => done()),
    });
    this.lines = new LineWriter(output, (count) =>
      this.format('error', { event: 'notice' }, `${count} lines were left out while the disk was too slow`),
    );
    this.logger = pino<NoticeLevel, true>(
      {
        customLevels: SEVERITY,
        useOnlyCustomLevels: true,
        level: 'verbose',
        base: { v: FORMAT_VERSION, tunnel: process.pid },
        timestamp: pino.stdTimeFunctions.isoTime,
        formatters: { level: (level) => ({ level }) },
      },
      { write: (line) => void (this.formatted = line) },
    );
  }

  connectionChanged(connection: ConnectionRecord): void {
    if (!isWorthALine(connection)) return;
    this.lines.write(this.format(levelOf(connection), fieldsOf(connection), describeConnection(connection)));
  }

  notice(level: NoticeLevel, text: string): void {
    this.lines.write(this.format(level, { event: 'notice' }, text));
  }

  /** Whether all was written within `patienceMs`. */
  finish(patienceMs: number): Promise<boolean> {
    return this.lines.finish(patienceMs);
  }

  private format(level: NoticeLevel, fields: object, text: string): string {
    this.logger[level](fields, printableLine(text));
    return printableJson(this.formatted.trimEnd());
  }
}
