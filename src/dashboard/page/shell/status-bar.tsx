import type { VNode } from 'preact';
import { Button, Icon } from '../components/index.ts';
import { live, type LinkState } from '../live/feed.ts';
import { formatRate, recentRates } from '../live/rates.ts';
import { useStore } from '../store.ts';
import { StopFromBar } from './power.tsx';
import { toggleTheme } from './theme.ts';

const STATE_NAMES: Record<LinkState, string> = {
  connecting: 'Connecting…',
  running: 'Running',
  locked: 'Locked',
  paused: 'Paused',
  stopped: 'Stopped',
  gone: 'Disconnected',
  refused: 'No access',
};

export function StatusBar(): VNode {
  const { state, status, traffic, now } = useStore(live);
  const { received, sent } = recentRates(traffic, now, 1);
  return (
    <footer class="status-bar">
      <span class={`tunnel-state ${state}`} role="status">
        {STATE_NAMES[state]}
      </span>
      {status?.running && <StopFromBar />}
      {status?.profile && <span class="optional">Profile: {status.profile}</span>}
      {status?.killSwitch && <span class="optional">Kill switch on</span>}
      {status?.capture && (
        <span class="optional">Capture by {status.capture === 'routes' ? 'routes' : 'connection'}</span>
      )}
      <span class="spacer" />
      {status?.running && (
        <>
          <span class="optional">{status.active.toLocaleString()} active</span>
          <span class="received" title="Incoming">
            <Icon name="down" />
            {formatRate(received[0]!)}
          </span>
          <span class="sent" title="Outgoing">
            <Icon name="up" />
            {formatRate(sent[0]!)}
          </span>
        </>
      )}
      <Button kind="quiet" icon="theme" title="Switch between light and dark" onClick={toggleTheme} />
    </footer>
  );
}
