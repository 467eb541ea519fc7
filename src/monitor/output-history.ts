import type { ConnectionRecord, NoticeLevel, TunnelObserver } from '../tunnel/events.ts';
import { describeConnection, levelOf } from './describe.ts';
import { Ring } from './ring.ts';
import { printable } from './text.ts';
import { HISTORY, type OutputLine } from './view.ts';

const MAX_TEXT_LENGTH = 2000;

interface Kept {
  readonly id: number;
  readonly time: number;
  readonly level: NoticeLevel;
  /** A connection is put into words only if somebody looks. */
  readonly subject: string | ConnectionRecord;
}

/** The last lines of the log. Each level has room of its own, so that chatter does not push out an error. */
export class OutputHistory implements TunnelObserver {
  private readonly rings: Record<NoticeLevel, Ring<Kept>> = {
    error: new Ring(HISTORY.outputLines / 4),
    normal: new Ring(HISTORY.outputLines / 2),
    verbose: new Ring(HISTORY.outputLines / 4),
  };
  private lastId = 0;

  connectionChanged(connection: ConnectionRecord): void {
    if (connection.action === 'block' && connection.status === 'connecting') return;
    this.keep(levelOf(connection), { ...connection });
  }

  notice(level: NoticeLevel, text: string): void {
    this.keep(level, text.slice(0, MAX_TEXT_LENGTH));
  }

  after(lastSeenId: number): OutputLine[] {
    const kept = Object.values(this.rings).flatMap((ring) => ring.from(0).filter(({ id }) => id > lastSeenId));
    return kept
      .sort((a, b) => a.id - b.id)
      .map(({ subject, ...line }) => ({
        ...line,
        text: printable(typeof subject === 'string' ? subject : describeConnection(subject)),
      }));
  }

  private keep(level: NoticeLevel, subject: Kept['subject']): void {
    this.rings[level].push({ id: ++this.lastId, time: Date.now(), level, subject });
  }
}
