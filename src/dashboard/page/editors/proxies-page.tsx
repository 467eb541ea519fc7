import type { JSX } from 'preact';
import type { ShownProxy } from '../../server/wire.ts';
import { Button, Dialog, EmptyState } from '../components/index.ts';
import { type EditorProps, useDialog } from './frame.tsx';
import { ProxyDialog } from './proxy-dialog.tsx';
import { ProxyTest } from './proxy-test.tsx';
import { RemovalDialog, UsedBy } from './removal-dialog.tsx';
import { actionKey, addressOf, PROTOCOLS } from './words.ts';

export function ProxiesEditor({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const edit = (old?: ShownProxy): void =>
    openDialog((close) => <ProxyDialog profile={profile} old={old} onClose={close} />);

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
          {proxy.passwordLocked && <span class="badge">Password locked</span>}
        </td>
        <td class="ed-minor">
          <UsedBy profile={profile} way={way} />
        </td>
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
      </div>
      {profile.proxies.length === 0 ? (
        <EmptyState icon="proxies" title="No proxies yet">
          Add a SOCKS or HTTP proxy, and rules can send programs through it. Coming from Proxifier? Import your file
          under <a href="#/profiles">Profiles</a>.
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
                <th aria-label="Commands" />
              </tr>
            </thead>
            <tbody>{profile.proxies.map(row)}</tbody>
          </table>
        </div>
      )}
      {dialog}
    </>
  );
}
