import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ShownProxy } from '../../server/wire.ts';
import { Button, Dialog, EmptyState } from '../components/index.ts';
import { Problem } from './fields.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { ImportProxiesDialog } from './import-proxies-dialog.tsx';
import { usePages } from './pager.tsx';
import { ProxyDialog } from './proxy-dialog.tsx';
import { ProxyTest } from './proxy-test.tsx';
import { RemovalDialog, UsedBy } from './removal-dialog.tsx';
import { Delay, TestAllBar } from './test-all-bar.tsx';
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
  const shown = profile.proxies.filter((proxy) => {
    const { label, protocol, username } = proxy;
    return (
      !filter ||
      matches(filter, label, addressOf(proxy), PROTOCOLS[protocol], username, testAll.resultOf(proxy)?.status)
    );
  });
  const delayOf = (proxy: ShownProxy): number => testAll.resultOf(proxy)?.ms ?? Number.MAX_VALUE;
  // Rows stay where they are until the test has ended.
  if (testAll.run && !testAll.busy) shown.sort((a, b) => delayOf(a) - delayOf(b));
  const { items, pager, turnTo } = usePages(shown, PAGE_SIZE);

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
              onInput={(event) => setTarget(event.currentTarget.value)}
            />
          </>
        )}
        {(profile.proxies.length > 1 || filter) && (
          <input
            type="search"
            aria-label="Filter proxies"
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
          <table class="table ed-table">
            <thead>
              <tr>
                <th>Proxy</th>
                <th>Protocol</th>
                <th class="ed-minor">Login</th>
                <th class="ed-minor">Used by</th>
                {testAll.run && <th>Delay</th>}
                <th aria-label="Commands" />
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
