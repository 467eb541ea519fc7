import type { VNode } from 'preact';
import { formatBytes, formatDuration, printable } from '../../../monitor/text.ts';
import type { Busiest } from '../../../monitor/view.ts';
import { post } from '../api.ts';
import { Button, EmptyState, Page, toastError } from '../components/index.ts';
import { useStore } from '../store.ts';
import { showConnectionsOf } from './connections.tsx';
import { live } from './feed.ts';
import { Figure } from './figure.tsx';

function BusiestTable({ title, entries }: { title: string; entries: readonly Busiest[] }): VNode {
  const most = Math.max(1, ...entries.map(({ bytesSent, bytesReceived }) => bytesSent + bytesReceived));
  const share = (bytes: number): { width: string } => ({ width: `${(100 * bytes) / most}%` });
  return (
    <table class="table busiest" aria-label={title}>
      <thead>
        <tr>
          <th>{title}</th>
          <th class="number">Connections</th>
          <th class="number">Sent</th>
          <th class="number">Received</th>
        </tr>
      </thead>
      <tbody>
        {entries.map(({ name, connections, bytesSent, bytesReceived }) => (
          <tr key={name}>
            <td>
              <button type="button" title="Show its connections" onClick={() => showConnectionsOf(name)}>
                {printable(name)}
              </button>
              <div class="share">
                <span style={share(bytesReceived)} />
                <span style={share(bytesSent)} />
              </div>
            </td>
            <td class="number">{connections.toLocaleString()}</td>
            <td class="number">{formatBytes(bytesSent)}</td>
            <td class="number">{formatBytes(bytesReceived)}</td>
          </tr>
        ))}
        {entries.length === 0 && (
          <tr>
            <td class="muted" colSpan={4}>
              None so far.
            </td>
          </tr>
        )}
      </tbody>
    </table>
  );
}

export function StatisticsPage(): VNode {
  const { status, busiestApps, busiestHosts } = useStore(live);
  if (!status) {
    return (
      <Page title="Statistics">
        <EmptyState icon="statistics" title="Nothing counted">
          While the tunnel runs, its totals and the busiest programs and hosts are shown here.
        </EmptyState>
      </Page>
    );
  }
  const reset = (): void => void post('/api/tunnel/statistics/reset').catch(toastError);
  return (
    <Page
      title="Statistics"
      actions={
        <Button icon="reset" onClick={reset}>
          Reset
        </Button>
      }
    >
      <dl class="figures">
        <Figure label="Active" value={status.active.toLocaleString()} />
        <Figure label="Failed" value={status.failed.toLocaleString()} />
        <Figure label="Total" value={status.total.toLocaleString()} />
        <Figure label="Sent" direction="sent" value={formatBytes(status.bytesSent)} />
        <Figure label="Received" direction="received" value={formatBytes(status.bytesReceived)} />
        <Figure
          label="Running for"
          value={status.uptimeSeconds < 60 ? `${status.uptimeSeconds} s` : formatDuration(status.uptimeSeconds * 1000)}
        />
      </dl>
      <div class="side-by-side">
        <BusiestTable title="Busiest programs" entries={busiestApps} />
        <BusiestTable title="Busiest hosts" entries={busiestHosts} />
      </div>
    </Page>
  );
}
