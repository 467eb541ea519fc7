import type { JSX } from 'preact';
import type { Chain } from '../../../profile/model.ts';
import { chainKey } from '../../../profile/usage-keys.ts';
import { Button, EmptyState } from '../components/index.ts';
import { useIsCounted } from '../live/usage.ts';
import { ChainDialog } from './chain-dialog.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { RemovalDialog, UsedBy } from './removal-dialog.tsx';
import { Traffic } from './usage-cells.tsx';
import { CHAIN_KINDS, proxyName } from './words.ts';

const MAX_HOPS_NAMED = 4;

export function ChainsEditor({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const edit = (old?: Chain): void =>
    openDialog((close) => <ChainDialog profile={profile} old={old} onClose={close} />);
  const hasProxies = profile.proxies.length > 0;
  const isCounted = useIsCounted(profile.path);

  function row(chain: Chain): JSX.Element {
    const way = { kind: 'chain', id: chain.id } as const;
    return (
      <tr key={chain.id} onDblClick={() => edit(chain)}>
        <td class="ed-name">{chain.name}</td>
        <td class="ed-minor">{CHAIN_KINDS[chain.kind].name}</td>
        <td>
          {chain.hops.slice(0, MAX_HOPS_NAMED).map(({ proxyId, enabled }, index) => (
            <>
              {index > 0 && <span class="muted">{chain.kind === 'simple' ? ' → ' : ' or '}</span>}
              {enabled ? proxyName(profile, proxyId) : <s class="muted">{proxyName(profile, proxyId)}</s>}
            </>
          ))}
          {chain.hops.length > MAX_HOPS_NAMED && (
            <span class="muted"> and {(chain.hops.length - MAX_HOPS_NAMED).toLocaleString()} more</span>
          )}
        </td>
        <td class="ed-minor">
          <UsedBy profile={profile} way={way} />
        </td>
        {isCounted && (
          <td class="ed-traffic">
            <Traffic path={profile.path} usageKey={chainKey(chain)} />
          </td>
        )}
        <td class="ed-row-buttons">
          <Button kind="quiet" icon="edit" title={`Edit ${chain.name}`} onClick={() => edit(chain)} />
          <Button
            kind="quiet"
            icon="trash"
            title={`Remove ${chain.name}`}
            onClick={() => openDialog((close) => <RemovalDialog profile={profile} way={way} onClose={close} />)}
          />
        </td>
      </tr>
    );
  }

  return (
    <>
      <div class="toolbar ed-toolbar">
        <Button kind="primary" icon="plus" disabled={!hasProxies} onClick={() => edit()}>
          Add chain
        </Button>
      </div>
      {profile.chains.length === 0 ? (
        <EmptyState icon="chains" title="No chains yet">
          A chain passes through several proxies in turn, falls back from one to the next, or spreads the load over
          them. {!hasProxies && <a href="#/proxies">Add a proxy first.</a>}
        </EmptyState>
      ) : (
        <div class="ed-scroll">
          <table class="table ed-table">
            <thead>
              <tr>
                <th>Chain</th>
                <th class="ed-minor">Kind</th>
                <th>Proxies</th>
                <th class="ed-minor">Used by</th>
                {isCounted && <th class="ed-traffic">Connections · bytes</th>}
                <th>
                  <span class="unseen">Commands</span>
                </th>
              </tr>
            </thead>
            <tbody>{profile.chains.map(row)}</tbody>
          </table>
        </div>
      )}
      {dialog}
    </>
  );
}
