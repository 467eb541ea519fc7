import { formatHostPort } from '../address.ts';
import type { ConnectionRecord, TrafficTap } from '../tunnel/events.ts';
import type { DumpSubject } from './disk/dump-names.ts';
import { ORDER, type OrderKind } from './disk/frames.ts';
import type { DiskLink } from './disk/link.ts';

/** A dump stops when this much waits for the disk. */
const MAX_DUMP_BACKLOG_BYTES = 64 * 1024 * 1024;
const TOO_SLOW = 'the disk is too slow for this traffic';
const NOTHING = new Uint8Array(0);

function nameOf({ id, host, port }: ConnectionRecord): string {
  return `connection ${id} to ${formatHostPort(host, port)}`;
}

/** Sends each connection's bytes to its two files. A dump that cannot be kept whole stops, so it never has a gap. */
export class Dumps {
  private readonly disk: DiskLink;
  private readonly onCut: (connection: string, reason: string) => void;
  private readonly running = new Map<number, ConnectionRecord>();
  private lastDump = 0;

  constructor(disk: DiskLink, onCut: (connection: string, reason: string) => void) {
    this.disk = disk;
    this.onCut = onCut;
  }

  tap(connection: ConnectionRecord): TrafficTap | null {
    if (this.disk.backlog > MAX_DUMP_BACKLOG_BYTES) {
      this.onCut(nameOf(connection), TOO_SLOW);
      return null;
    }
    const dump = (this.lastDump = (this.lastDump + 1) >>> 0);
    const { app, pid, host, port, startedAt } = connection;
    this.running.set(dump, connection);
    const subject: DumpSubject = { app, pid, host, port, startedAt };
    this.disk.send(ORDER.beginDump, dump, Buffer.from(JSON.stringify(subject)));
    return {
      sent: (bytes) => this.write(ORDER.sent, dump, bytes),
      received: (bytes) => this.write(ORDER.received, dump, bytes),
      end: () => this.end(dump),
    };
  }

  /** The writer's word of a fault can come after the connection has ended. */
  cut(dump: number, reason: string): void {
    const connection = this.running.get(dump);
    this.end(dump);
    this.onCut(connection ? nameOf(connection) : 'a connection', reason);
  }

  private write(kind: OrderKind, dump: number, bytes: Uint8Array): void {
    if (!this.running.has(dump)) return;
    if (this.disk.backlog <= MAX_DUMP_BACKLOG_BYTES) return this.disk.send(kind, dump, bytes);
    this.cut(dump, TOO_SLOW);
  }

  private end(dump: number): void {
    if (this.running.delete(dump)) this.disk.send(ORDER.endDump, dump, NOTHING);
  }
}
