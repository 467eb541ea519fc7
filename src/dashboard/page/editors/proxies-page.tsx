import type { JSX } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { proxyKey } from '../../../profile/usage-keys.ts';
import type { ShownProxy } from '../../server/wire.ts';
import { Button, Dialog, EmptyState, Icon } from '../components/index.ts';
import { live } from '../live/feed.ts';
import { usageIn, useIsCounted } from '../live/usage.ts';
import { nextSort, type Sort } from '../sorting.ts';
import { Problem } from './fields.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { ImportProxiesDialog } from './import-proxies-dialog.tsx';
import { usePages } from './pager.tsx';
import { ProxyDialog } from './proxy-dialog.tsx';
import { countUses, PROXY_COLUMNS, sorted, type Listed, type ProxyColumn } from './proxy-order.ts';
import { ProxyTest } from './proxy-test.tsx';
import { RemovalDialog, UsedBy } from './removal-dialog.tsx';
import { Delay, TestAllBar } from './test-all-bar.tsx';
import { State, stateOf, STATES, Traffic } from './usage-cells.tsx';
import { useTestAll } from './use-test-all.ts';
import { actionKey, addressOf, AUTH_NAMES, countedProxies, matches, PROTOCOLS } from './words.ts';

const PAGE_SIZE = 100;

export function ProxiesEditor({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const edit = (old?: ShownProxy): void =>
    openDialog((close) => <ProxyDialog profile={profile} old={old} onClose={close} />);
  const [filter, setFilter] = useState('');
  const [target, setTarget] = useState('');
  const testAll = useTestAll(profile);
  const isCounted = useIsCounted(profile.path);
  const [sort, setSort] = useState<Sort<ProxyColumn> | null>(null);
  const isTested = testAll.run !== null && !testAll.busy;
  useEffect(() => void (isTested && setSort({ column: 'tested', descending: false })), [isTested]);
  // Counts are taken as they stand at the click, and a test's results at its end, so that rows stay under the pointer.
  const shown = useMemo(() => {
    const [uses, usage] = [countUses(profile), usageIn(live.value, profile.path)];
    const listed = profile.proxies.map((proxy) => ({
      proxy,
      uses: uses.get(proxy.id) ?? 0,
      usage: usage?.get(proxyKey(proxy)),
      result: testAll.resultOf(proxy),
    }));
    const passes = ({ proxy, usage: counts, result }: Listed): boolean => {
      const state = usage ? STATES[stateOf(counts, Date.now())] : undefined;
      return matches(
        filter,
        proxy.label,
        addressOf(proxy),
        PROTOCOLS[proxy.protocol],
        proxy.username,
        result?.status,
        state,
      );
    };
    return sorted(filter ? listed.filter(passes) : listed, sort).map(({ proxy }) => proxy);
  }, [profile, filter, sort, isTested, isCounted]);
  const { items, pager, turnTo } = usePages(shown, PAGE_SIZE);

  function heading(className: string | undefined, ...columns: ProxyColumn[]): JSX.Element {
    const direction = sort?.descending ? 'descending' : 'ascending';
    const button = (column: ProxyColumn): JSX.Element => {
      const { title, startsDescending = false } = PROXY_COLUMNS[column];
      return (
        <button
          type="button"
          class="sorter"
          aria-pressed={sort?.column === column}
          onClick={() => (setSort(nextSort(sort, column, startsDescending)), turnTo(0))}
        >
          {title}
          {sort?.column === column && <Icon name={sort.descending ? 'down' : 'up'} />}
        </button>
      );
    };
    return (
      <th class={className} aria-sort={sort && columns.includes(sort.column) ? direction : undefined}>
        {columns.map((column, index) => [index > 0 && ' · ', button(column)])}
      </th>
    );
  }

  function row(proxy: ShownProxy): JSX.Element {
    const name = proxy.label || addressOf(proxy);
    const way = { kind: 'proxy', id: proxy.id } as const;
    const test = (): void =>
      openDialog((close) => (
        <Dialog title={`Test of ${name}`} onClose={close}>
          <ProxyTest profile={profile} subject={{ id: proxy.id }} atOnce />
        </Dialog>
      ));
    return (
      <tr key={proxy.id} onDblClick={() => edit(proxy)}>
        <td>
          <span class="ed-name">{name}</span> {proxy.label && <span class="muted">{addressOf(proxy)} </span>}
          {actionKey(profile.defaultRule.action) === actionKey(way) && <span class="badge">Default</span>}
        </td>
        <td class="ed-protocol">{PROTOCOLS[proxy.protocol]}</td>
        <td class="ed-minor">
          {proxy.username ?? <span class="muted">None</span>}{' '}
          {proxy.auth && <span class="badge">{AUTH_NAMES[proxy.auth]}</span>}{' '}
          {proxy.passwordLocked && <span class="badge">Password locked</span>}
        </td>
        <td class="ed-minor">
          <UsedBy profile={profile} way={way} />
        </td>
        {isCounted && (
          <>
            <td class="ed-state">
              <State path={profile.path} usageKey={proxyKey(proxy)} />
            </td>
            <td class="ed-traffic">
              <Traffic path={profile.path} usageKey={proxyKey(proxy)} />
            </td>
          </>
        )}
        {testAll.run && (
          <td class="ed-delay">
            <Delay result={testAll.resultOf(proxy)} />
          </td>
        )}
        <td class="ed-row-buttons">
          <Button kind="quiet" icon="play" title={`Test ${name}`} onClick={test}>
            Test
          </Button>
          <Button kind="quiet" icon="edit" title={`Edit ${name}`} onClick={() => edit(proxy)} />
          <Button
            kind="quiet"
            icon="trash"
            title={`Remove ${name}`}
            onClick={() => openDialog((close) => <RemovalDialog profile={profile} way={way} onClose={close} />)}
          />
        </td>
      </tr>
    );
  }

  return (
    <>
      <div class="toolbar ed-toolbar">
        <Button kind="primary" icon="plus" onClick={() => edit()}>
          Add proxy
        </Button>
        <Button
          icon="import"
          onClick={() => openDialog((close) => <ImportProxiesDialog profile={profile} onClose={close} />)}
        >
          Import a list
        </Button>
        {profile.proxies.length > 1 && (
          <>
            {testAll.busy ? (
              <Button icon="pause" onClick={testAll.stop}>
                Stop
              </Button>
            ) : (
              <Button icon="play" disabled={shown.length === 0} onClick={() => testAll.start(shown, target)}>
                {filter ? 'Test these' : 'Test all'}
              </Button>
            )}
            <input
              type="text"
              class="ed-target"
              aria-label="Target for testing all"
              placeholder="HOST:PORT to reach (optional)"
              value={target}
              onInput={(event) => (testAll.forgetFailure(), setTarget(event.currentTarget.value))}
            />
          </>
        )}
        {(profile.proxies.length > 1 || filter) && (
          <input
            type="search"
            aria-label="Filter proxies"
            maxLength={500}
            placeholder={`Filter ${countedProxies(profile.proxies.length)}`}
            value={filter}
            onInput={(event) => (setFilter(event.currentTarget.value), turnTo(0))}
          />
        )}
      </div>
      <Problem text={testAll.failure} />
      <TestAllBar profile={profile} test={testAll} />
      {profile.proxies.length === 0 ? (
        <EmptyState icon="proxies" title="No proxies yet">
          Add a SOCKS or HTTP proxy or a PAC file, and rules can send programs through it. Coming from Proxifier? Import
          your file under <a href="#/profiles">Profiles</a>.
        </EmptyState>
      ) : (
        <div class="ed-scroll">
          <table class={isCounted ? 'table ed-table ed-proxies counted' : 'table ed-table ed-proxies'}>
            <thead>
              <tr>
                {heading(undefined, 'name', 'address', 'port')}
                {heading('ed-protocol', 'protocol')}
                {heading('ed-minor', 'login')}
                {heading('ed-minor', 'uses')}
                {isCounted && heading(undefined, 'state')}
                {isCounted && heading('ed-traffic', 'connections', 'bytes')}
                {testAll.run && heading(undefined, 'tested')}
                <th>
                  <span class="unseen">Commands</span>
                </th>
              </tr>
            </thead>
            <tbody>{items.map(row)}</tbody>
          </table>
          {shown.length === 0 && <p class="ed-hint">No proxy holds that text.</p>}
        </div>
      )}
      {pager}
      {dialog}
    </>
  );
}
