import { formatHostPort } from '../../../address.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { isActive } from './feed.ts';

export type Scope = 'all' | 'active' | 'failed';
export type ColumnId = keyof typeof COLUMNS;

export interface Query {
  readonly text: string;
  readonly scope: Scope;
  /** Null lists the newest first. */
  readonly sort: { readonly column: ColumnId; readonly descending: boolean } | null;
}

type Order = (a: ConnectionView, b: ConnectionView) => number;

const compareText = new Intl.Collator(undefined, { numeric: true }).compare;
const STATUS_ORDER = ['connecting', 'open', 'failed', 'canceled', 'closed'];

export const COLUMNS = {
  program: { title: 'Program', order: (a, b) => compareText(programOf(a), programOf(b)) },
  target: { title: 'Target', order: (a, b) => compareText(a.host, b.host) || a.port - b.port },
  time: { title: 'Time', order: (a, b) => b.statusChangedAt - a.statusChangedAt },
  status: { title: 'Status', order: (a, b) => STATUS_ORDER.indexOf(a.status) - STATUS_ORDER.indexOf(b.status) },
  rule: { title: 'Rule', order: (a, b) => compareText(a.rule, b.rule) },
  route: { title: 'Proxy', order: (a, b) => compareText(routeOf(a), routeOf(b)) },
  sent: { title: 'Sent', order: (a, b) => a.bytesSent - b.bytesSent },
  received: { title: 'Received', order: (a, b) => a.bytesReceived - b.bytesReceived },
} satisfies Record<string, { title: string; order: Order }>;

export function programOf({ app }: ConnectionView): string {
  return app ?? 'Unknown program';
}

export function targetOf({ host, port }: ConnectionView): string {
  return formatHostPort(host, port);
}

/** Under the heading "Proxy", that word need not be repeated. */
export function routeOf({ route, action }: ConnectionView): string {
  return action === 'block' ? '–' : route.replace(/^proxy /, '');
}

export function statusOf({ status, action }: ConnectionView): string {
  return action === 'block' ? 'blocked' : status;
}

/** A test for text that holds every word of the filter, in any case. */
export function wordFilter(filter: string): (text: string) => boolean {
  const words = filter.toLowerCase().split(/\s+/);
  return (text) => {
    const lower = text.toLowerCase();
    return words.every((word) => lower.includes(word));
  };
}

function searchText(row: ConnectionView): string {
  return [
    programOf(row),
    row.pid,
    row.user,
    targetOf(row),
    row.transport,
    statusOf(row),
    row.rule,
    row.route,
    row.error,
  ].join(' ');
}

const IN_SCOPE: Record<Scope, (row: ConnectionView) => boolean> = {
  all: () => true,
  active: isActive,
  failed: ({ status }) => status === 'failed' || status === 'canceled',
};

export function selectRows(connections: Iterable<ConnectionView>, { text, scope, sort }: Query): ConnectionView[] {
  const matches = wordFilter(text);
  const rows = [...connections].filter((row) => IN_SCOPE[scope](row) && (!text || matches(searchText(row))));
  const order: Order = sort ? COLUMNS[sort.column].order : () => 0;
  const direction = sort?.descending ? -1 : 1;
  return rows.sort((a, b) => direction * order(a, b) || b.id - a.id);
}

/** A header's clicks give one direction, the other, then none. Bytes start with the most. */
export function nextSort(sort: Query['sort'], column: ColumnId): Query['sort'] {
  const startsDescending = column === 'sent' || column === 'received';
  if (sort?.column !== column) return { column, descending: startsDescending };
  return sort.descending === startsDescending ? { column, descending: !startsDescending } : null;
}
