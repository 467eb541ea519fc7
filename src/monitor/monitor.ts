import type { ConnectionRecord, TunnelObserver } from '../tunnel/events.ts';
import { ConnectionTable } from './connection-table.ts';
import { OutputHistory } from './output-history.ts';
import type { Activity, ConnectionView, Counters } from './view.ts';

/** Keeps one frame from holding up packets for long. */
const MAX_ROWS_IN_A_FRAME = 2500;
const MAX_USAGE_IN_A_FRAME = 1000;

/** Where a watcher has got to. This is all that one costs, however far behind it falls. */
export class Cursor {
  isFresh = true;
  rowVersion = 0;
  removal = 0;
  sample = 0;
  lineId = 0;
  usageVersion = 0;
}

/** What the tunnel has been doing, for those who ask. */
export class Monitor {
  readonly table = new ConnectionTable();
  readonly output = new OutputHistory();
  /** The way to dismiss each client that follows the activity. Verbose lines are worded while there is one. */
  readonly watchers = new Set<() => void>();
  private readonly userName: (uid: number) => string;
  private readonly aim: (text: string) => string;

  /** `userName` is also asked as a connection begins, so that it has time to find the name. `aim` is the logs'. */
  constructor(userName: (uid: number) => string, aim = (text: string): string => text) {
    this.userName = userName;
    this.aim = aim;
  }

  /** An observer that keeps the table, which must see every event, and passes all on to the logs. */
  before(logs: TunnelObserver): TunnelObserver {
    return {
      connectionChanged: (connection) => {
        if (connection.status === 'connecting' && connection.uid !== null) this.userName(connection.uid);
        this.table.connectionChanged(connection);
        logs.connectionChanged(connection);
      },
      notice: (level, text) => logs.notice(level, text),
      wentUnlisted: (ruleKey) => this.table.usage.wentUnlisted(ruleKey),
      healthChanged: (proxyKey, health) =>
        this.table.usage.healthChanged(
          proxyKey,
          health?.reason ? { ...health, reason: this.aim(health.reason) } : health,
        ),
      wantsVerbose: () => this.watchers.size > 0 || logs.wantsVerbose?.() === true,
      hasAudience: () => this.watchers.size > 0 || logs.hasAudience?.() === true,
      wantsDumps: () => logs.wantsDumps?.() === true,
      tap: (connection) => logs.tap?.(connection) ?? null,
    };
  }

  counters(): Counters {
    this.table.gather();
    return this.table.statistics.counters;
  }

  resetStatistics(): void {
    this.resetUsage();
    this.table.statistics.reset();
  }

  resetUsage(): void {
    this.table.gather();
    this.table.usage.reset();
  }

  /** Oldest first. */
  connections(): ConnectionView[] {
    return this.table
      .rows()
      .map(({ record }) => this.view(record))
      .sort((a, b) => a.id - b.id);
  }

  /** What has changed since the cursor, which is moved on. */
  activitySince(cursor: Cursor): Activity {
    const { table } = this;
    const { statistics, removals } = table;
    table.gather();
    const reset = cursor.isFresh || cursor.removal < removals.first;
    if (reset) Object.assign(cursor, new Cursor(), { isFresh: false, removal: removals.next });

    const changed = table.rows().filter(({ version }) => version > cursor.rowVersion);
    const rows = changed.sort((a, b) => a.version - b.version).slice(0, MAX_ROWS_IN_A_FRAME);
    const usage = table.usage.since(cursor.usageVersion, MAX_USAGE_IN_A_FRAME);
    const activity: Activity = {
      reset,
      connections: rows.map(({ record }) => this.view(record)),
      removed: removals.from(cursor.removal),
      traffic: statistics.traffic.from(cursor.sample),
      output: this.output.after(cursor.lineId),
      usage: usage.changed,
      ...statistics.busiest,
    };
    cursor.rowVersion = rows.at(-1)?.version ?? cursor.rowVersion;
    cursor.removal = removals.next;
    cursor.usageVersion = usage.version;
    // The newest sample may still grow.
    cursor.sample = Math.max(0, statistics.traffic.next - 1);
    cursor.lineId = activity.output.at(-1)?.id ?? cursor.lineId;
    return activity;
  }

  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- the keys are only for counting
  private view({ uid, routeKeys, proxyKeys, ...record }: ConnectionRecord): ConnectionView {
    const { hint } = record;
    const user = uid === null ? null : this.userName(uid);
    return { ...record, hint: hint && this.aim(hint), user };
  }
}
