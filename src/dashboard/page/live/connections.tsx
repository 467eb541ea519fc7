import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { formatBytes, printable } from '../../../monitor/text.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { post } from '../api.ts';
import { Button, EmptyState, Page, Segmented, Switch, toastError } from '../components/index.ts';
import { RuleFromConnection } from '../editors/index.tsx';
import { Store, useStore } from '../store.ts';
import { hopsOf, programOf, selectRows, targetOf, type Query } from './connection-columns.ts';
import { ConnectionGrid } from './connection-grid.tsx';
import { groupRows, isGroup, keyOf, type Group } from './connection-groups.ts';
import { isActive, live, type Live } from './feed.ts';
import { FilterBox } from './filter-box.tsx';

const SCOPES = [
  { value: 'all', label: 'All' },
  { value: 'active', label: 'Active' },
  { value: 'failed', label: 'Failed' },
] as const;

const query = new Store<Query>({ text: '', scope: 'all', sort: null });
const grouping = new Store({ isOn: false, folded: new Set<Group['app']>() });

function fold({ app }: Group, isFolded: boolean): void {
  const folded = new Set(grouping.value.folded);
  if (isFolded) folded.add(app);
  else folded.delete(app);
  grouping.update({ folded });
}

function wayOf(row: ConnectionView): string {
  const { action, route, label, via } = row;
  const named = label ? route.replace(/^proxy /, () => `proxy ${label}, `) : route;
  // A PAC file's route, like a chain's, does not name the proxy that was used.
  const hidesHops = action === 'chain' || (action === 'proxy' && !route.includes(` ${via[0]} `));
  return hidesHops ? `${named}: ${hopsOf(row, true) || 'direct'}` : named;
}

export function showConnectionsOf(text: string): void {
  query.update({ text, scope: 'all' });
  location.hash = '#/connections';
}

function close(row: ConnectionView): void {
  if (isActive(row)) post('/api/tunnel/connections/close', { id: row.id }).catch(toastError);
}

function NoRows({ running, filtered }: { running: boolean; filtered: boolean }): VNode {
  if (filtered) {
    return (
      <EmptyState icon="search" title="No connection matches">
        <Button onClick={() => query.update({ text: '', scope: 'all' })}>Show all</Button>
      </EmptyState>
    );
  }
  return (
    <EmptyState icon="connections" title="No connections yet">
      {running ? (
        <>
          They appear here as programs make them. Direct ones are listed only with the option <code>handle-direct</code>
          .
        </>
      ) : (
        'While the tunnel runs, each connection appears here with its program, its rule and its proxy.'
      )}
    </EmptyState>
  );
}

function Details({ row, onMakeRule }: { row: ConnectionView; onMakeRule: () => void }): VNode {
  const facts = [
    row.transport.toUpperCase(),
    row.pid !== null && `process ${row.pid}`,
    row.user !== null && `user ${row.user}`,
    `began ${new Date(row.startedAt).toLocaleTimeString()}`,
    `rule ${row.rule}`,
    wayOf(row),
    `${formatBytes(row.bytesSent)} sent, ${formatBytes(row.bytesReceived)} received`,
  ];
  return (
    <aside class="details" aria-label="Selected connection">
      <div>
        <h2>{printable(`${programOf(row)} → ${targetOf(row)}`)}</h2>
        <p class="muted">{printable(facts.filter(Boolean).join(' · '))}</p>
        {row.error && <p class="error">{printable(row.error)}</p>}
        {row.hint && <p role="note">It passes a rule by: {printable(row.hint)}</p>}
      </div>
      <Button icon="close" title="Delete" disabled={!isActive(row)} onClick={() => close(row)}>
        Close connection
      </Button>
      <Button kind="primary" icon="rules" title="Enter" onClick={onMakeRule}>
        Make a rule
      </Button>
    </aside>
  );
}

export function ConnectionsPage(): VNode {
  const current = useStore(live);
  const wanted = useStore(query);
  const [paused, setPaused] = useState<Live | null>(null);
  const [picked, setPicked] = useState<string | null>(null);
  const { isOn: isGrouped, folded } = useStore(grouping);
  const [ruleSource, setRuleSource] = useState<ConnectionView | null>(null);
  const { connections, now } = paused ?? current;
  const rows = useMemo(() => selectRows(connections.values(), wanted), [connections, wanted]);
  const lines = useMemo(() => (isGrouped ? groupRows(rows, folded, wanted.sort) : rows), [rows, isGrouped, folded]);
  const line = picked === null ? undefined : lines.find((each) => keyOf(each) === picked);
  const selected = line && !isGroup(line) ? line : undefined;
  const actions = (
    <>
      <span class="muted">
        {rows.length < connections.size && `${rows.length.toLocaleString()} of `}
        {connections.size.toLocaleString()} listed
      </span>
      <FilterBox value={wanted.text} onChange={(text) => query.update({ text })} />
      <Switch label="Group by program" checked={isGrouped} onChange={(isOn) => grouping.update({ isOn })} />
      <Segmented label="Show" value={wanted.scope} options={SCOPES} onChange={(scope) => query.update({ scope })} />
      <Button
        kind={paused ? 'primary' : 'plain'}
        icon={paused ? 'play' : 'pause'}
        title={paused ? 'Resume the list' : 'Hold the list still'}
        onClick={() => setPaused(paused ? null : current)}
      />
    </>
  );
  return (
    <Page title="Connections" actions={actions} flush>
      {rows.length === 0 ? (
        <NoRows running={current.status?.running === true} filtered={connections.size > 0} />
      ) : (
        <ConnectionGrid
          lines={lines}
          now={now}
          sort={wanted.sort}
          selected={line}
          onSort={(sort) => query.update({ sort })}
          onSelect={(chosen) => setPicked(chosen && keyOf(chosen))}
          onFold={fold}
          onMakeRule={setRuleSource}
          onClose={close}
        />
      )}
      {selected && <Details row={selected} onMakeRule={() => setRuleSource(selected)} />}
      {!selected && rows.length > 0 && (
        <p class="details muted">
          Select a connection to see more, to close it or to make a rule from it.
          {isGrouped && ' Left and Right fold and unfold a program.'}
        </p>
      )}
      {ruleSource && <RuleFromConnection connection={ruleSource} onClose={() => setRuleSource(null)} />}
    </Page>
  );
}
