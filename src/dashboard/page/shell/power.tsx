import './power.css';
import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { Button, toast } from '../components/index.ts';
import { live } from '../live/feed.ts';
import { useStore } from '../store.ts';
import { PowerOutcome } from './power-outcome.tsx';
import { changePower, power, refreshPower } from './power-state.ts';

/** A tunnel that fails leaves its reason last of all, once it has restored the network. */
const LOOKS_AFTER_MS = [0, 1500, 6000];

/** The button stays enabled while it works, so that it keeps the keyboard's focus. */
export function StartTunnel(): VNode {
  const { state } = useStore(live);
  const { state: settings, busy, failure } = useStore(power);
  useEffect(() => {
    const timers = LOOKS_AFTER_MS.map((delay) => setTimeout(refreshPower, delay));
    return () => timers.forEach(clearTimeout);
  }, [state]);
  return (
    <div class="power-control">
      <Button kind="primary" icon="play" onClick={() => void changePower('start')}>
        Start the tunnel
      </Button>
      <PowerOutcome change="start" progress="Starting…" mayPrompt={state === 'stopped'} />
      {settings?.lastFailure && !busy && !failure && (
        <div class="power-outcome error">The last tunnel failed: {settings.lastFailure}</div>
      )}
    </div>
  );
}

export function StopFromBar(): VNode {
  const stop = (): void => void changePower('stop').then((failure) => failure && toast(failure.message, 'error'));
  return (
    <Button icon="power" title="Stop the tunnel" onClick={stop}>
      Stop
    </Button>
  );
}
