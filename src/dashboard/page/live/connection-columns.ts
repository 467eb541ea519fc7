import { formatHostPort } from '../../../address.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { compareText, type Sort } from '../sorting.ts';
import { isActive } from './feed.ts';

export type Scope = 'all' | 'active' | 'failed';
export type ColumnId = keyof typeof COLUMNS;

export interface Query {
  readonly text: string;
  readonly scope: Scope;
  /** Null lists the newest first. */
  readonly sort: Sort<ColumnId> | null;
}

type Order = (a: ConnectionView, b: ConnectionView) => number;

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
export function routeOf(row: ConnectionView): string {
  const { route, action, label, viaLabels } = row;
  if (action === 'block') return '–';
  if (action === 'chain' && viaLabels?.some(Boolean)) return `${route} · ${hopsOf(row, false)}`;
  return (label ? `${label} · ` : '') + route.replace(/^proxy /, '');
}

export function hopsOf({ via, viaLabels }: ConnectionView, withAddresses: boolean): string {
  const nameOf = (address: string, label?: string | null): string =>
    !label ? address : withAddresses ? `${label} (${address})` : label;
  return via.map((address, index) => nameOf(address, viaLabels?.[index])).join(' → ');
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
    row.label,
    hopsOf(row, true),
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

export function isBytes(column: ColumnId | undefined): column is 'sent' | 'received' {
  return column === 'sent' || column === 'received';
}
