import type { ConnectionView } from '../../../monitor/view.ts';
import { compareText } from '../sorting.ts';
import { isBytes, programOf, statusOf, type Query } from './connection-columns.ts';
import { isActive } from './feed.ts';

/** The listed connections of one program. */
export interface Group {
  /** Null for those whose program is not known, which no program's name can pass for. */
  readonly app: string | null;
  readonly title: string;
  readonly rows: ConnectionView[];
  readonly isFolded: boolean;
  active: number;
  failed: number;
  blocked: number;
  sent: number;
  received: number;
}

/** One line of the list. */
export type Line = Group | ConnectionView;

export function isGroup(line: Line): line is Group {
  return 'rows' in line;
}

/** A restarted tunnel uses the same ids again. */
export function keyOf(line: Line): string {
  return isGroup(line) ? JSON.stringify(line.app) : `${line.id} ${line.startedAt}`;
}

/** Groups stand by name, so that they stay put as connections come and go, unless the list is sorted by bytes. */
export function groupRows(
  rows: readonly ConnectionView[],
  folded: ReadonlySet<Group['app']>,
  sort: Query['sort'],
): Line[] {
  const groups = new Map<Group['app'], Group>();
  for (const row of rows) {
    const { app } = row;
    if (!groups.has(app)) {
      const counts = { active: 0, failed: 0, blocked: 0, sent: 0, received: 0 };
      groups.set(app, { app, title: programOf(row), rows: [], isFolded: folded.has(app), ...counts });
    }
    const [group, status] = [groups.get(app)!, statusOf(row)];
    group.rows.push(row);
    group.sent += row.bytesSent;
    group.received += row.bytesReceived;
    if (isActive(row)) group.active++;
    else if (status !== 'closed') group[status === 'blocked' ? 'blocked' : 'failed']++;
  }
  const column = sort?.column;
  const direction = sort?.descending && (column === 'program' || isBytes(column)) ? -1 : 1;
  return [...groups.values()]
    .sort((a, b) => direction * ((isBytes(column) && a[column] - b[column]) || compareText(a.title, b.title)))
    .flatMap((group): Line[] => (group.isFolded ? [group] : [group, ...group.rows]));
}
