import { formatHostPort } from '../address.ts';
import type { ConnectionRecord, NoticeLevel, TunnelObserver } from '../tunnel/events.ts';
import { levelOf } from './describe.ts';

const WINDOW_MS = 5000;
const SHOWN_IN_A_WINDOW = 5;
/** Past this many kinds of line in one window, the rest are folded together. */
const MAX_KINDS = 200;

interface Repeats {
  readonly level: NoticeLevel;
  count: number;
}

/** What repeats of a failure have in common. One fault, such as a dead proxy, fails connections to many targets. */
function kindOfFailure({ app, host, port, action, rule, error }: ConnectionRecord): string {
  const target = formatHostPort(host, port);
  if (action === 'block') return `${app ?? 'unidentified program'} ${target} blocked, rule ${rule}`;
  return `${app ?? 'unidentified program'} failed: ${error?.replaceAll(target, 'its target')}`;
}

/** Passes events on to a log, but only the first few of a failure or notice that keeps coming, and then their count. */
export class FoldingObserver implements TunnelObserver {
  private readonly log: TunnelObserver;
  private readonly seen = new Map<string, Repeats>();
  private timer: NodeJS.Timeout | null = null;

  constructor(log: TunnelObserver) {
    this.log = log;
  }

  connectionChanged(connection: ConnectionRecord): void {
    if (connection.status === 'failed' && !this.admits(levelOf(connection), kindOfFailure(connection))) return;
    this.log.connectionChanged(connection);
  }

  notice(level: NoticeLevel, text: string): void {
    if (level === 'verbose' || this.admits(level, text)) this.log.notice(level, text);
  }

  /** Reports what has been folded so far. */
  flush(): void {
    if (this.timer) clearTimeout(this.timer);
    this.timer = null;
    for (const [kind, { level, count }] of this.seen) {
      if (count > SHOWN_IN_A_WINDOW) this.log.notice(level, `${count - SHOWN_IN_A_WINDOW} more like this: ${kind}`);
    }
    this.seen.clear();
  }

  private admits(level: NoticeLevel, text: string): boolean {
    const kind = this.seen.size < MAX_KINDS || this.seen.has(text) ? text : `various ${level} messages`;
    const repeats = this.seen.get(kind) ?? { level, count: 0 };
    this.seen.set(kind, repeats);
    this.timer ??= setTimeout(() => this.flush(), WINDOW_MS).unref();
    return ++repeats.count <= SHOWN_IN_A_WINDOW;
  }
}
