import type { UsageView } from '../../../monitor/view.ts';
import type { ProfileReply, ShownProxy, TestResult } from '../../server/wire.ts';
import { compareText, type Sort } from '../sorting.ts';
import { bytesOf, stateOf, STATES } from './usage-cells.tsx';
import { addressOf, PROTOCOLS } from './words.ts';

/** A proxy with all that its row shows. */
export interface Listed {
  readonly proxy: ShownProxy;
  readonly uses: number;
  readonly usage: UsageView | undefined;
  readonly result: TestResult | undefined;
}

interface Column {
  readonly title: string;
  readonly startsDescending?: boolean;
  order(a: Listed, b: Listed): number;
}

export type ProxyColumn = keyof typeof COLUMNS;

const STATE_ORDER = Object.keys(STATES);

function byText(textOf: (proxy: ShownProxy) => string): Column['order'] {
  return (a, b) => compareText(textOf(a.proxy), textOf(b.proxy));
}

/** Those without a number come last. */
function byNumber(numberOf: (listed: Listed) => number | null | undefined): Column['order'] {
  return (a, b) => (numberOf(a) ?? Number.MAX_VALUE) - (numberOf(b) ?? Number.MAX_VALUE);
}

const byState = byNumber(({ usage }) => STATE_ORDER.indexOf(stateOf(usage, Date.now())));
const byDelay = byNumber(({ usage }) => usage?.health?.ms);

const COLUMNS = {
  name: { title: 'Proxy', order: byText((proxy) => proxy.label || addressOf(proxy)) },
  address: { title: 'Address', order: byText(addressOf) },
  port: { title: 'Port', order: byNumber(({ proxy }) => proxy.port || null) },
  protocol: { title: 'Protocol', order: byText(({ protocol }) => PROTOCOLS[protocol]) },
  login: { title: 'Login', order: byText(({ username = '' }) => username) },
  uses: { title: 'Used by', startsDescending: true, order: byNumber(({ uses }) => uses) },
  state: { title: 'State', order: (a, b) => byState(a, b) || byDelay(a, b) },
  connections: {
    title: 'Connections',
    startsDescending: true,
    order: byNumber(({ usage }) => usage?.connections ?? 0),
  },
  bytes: { title: 'bytes', startsDescending: true, order: byNumber(({ usage }) => bytesOf(usage)) },
  tested: { title: 'Delay in the test', order: byNumber(({ result }) => result?.ms) },
} satisfies Record<string, Column>;

export const PROXY_COLUMNS: Readonly<Record<ProxyColumn, Column>> = COLUMNS;

/** How many rules and chains name each proxy, by its id. */
export function countUses({ rules, defaultRule, chains }: ProfileReply): Map<number, number> {
  const uses = new Map<number, number>();
  const ids = [
    ...[...rules, defaultRule].flatMap(({ action }) => (action.kind === 'proxy' ? [action.id] : [])),
    ...chains.flatMap(({ hops }) => [...new Set(hops.map(({ proxyId }) => proxyId))]),
  ];
  for (const id of ids) uses.set(id, (uses.get(id) ?? 0) + 1);
  return uses;
}

export function sorted(listed: readonly Listed[], sort: Sort<ProxyColumn> | null): readonly Listed[] {
  return sort ? listed.toSorted((a, b) => (sort.descending ? -1 : 1) * COLUMNS[sort.column].order(a, b)) : listed;
}
