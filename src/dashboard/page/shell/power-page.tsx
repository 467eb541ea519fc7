import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { PowerSetting } from '../../server/power/wire.ts';
import { Button, Page, Switch } from '../components/index.ts';
import { live, type LinkState } from '../live/feed.ts';
import { useStore } from '../store.ts';
import { PowerOutcome } from './power-outcome.tsx';
import { changePower, power, refreshPower, type PowerChange } from './power-state.ts';
import { StartTunnel } from './power.tsx';

const RUNNING = 'The tunnel is running, and goes on when you close this page.';
const STATE_TEXTS: Partial<Record<LinkState, string>> = {
  running: RUNNING,
  locked: RUNNING,
  paused: 'The tunnel is paused, so no rule applies. It starts again at the next boot.',
  stopped: 'The tunnel is not running, so no rule applies.',
};

interface SettingProps {
  readonly change: PowerChange;
  readonly label: string;
  readonly setting: PowerSetting;
  readonly meaning: string;
  /** What else a change would do just now. */
  readonly effect?: string | false;
  readonly mayPrompt: boolean;
}

function Setting({ change, label, setting, meaning, effect, mayPrompt }: SettingProps): VNode {
  const set = (on: boolean): void => {
    void changePower(change, on);
    // Puts the box back until the change has been made.
    power.update({});
  };
  return (
    <section class="card">
      <Switch label={label} checked={setting.on} disabled={setting.obstacle !== null} onChange={set} />
      <p class="muted">
        {meaning} {!setting.obstacle && effect}
      </p>
      {setting.obstacle && <p>{setting.obstacle}</p>}
      <PowerOutcome
        change={change}
        progress={setting.on ? 'Turning it off…' : 'Turning it on…'}
        mayPrompt={mayPrompt}
      />
    </section>
  );
}

function PowerPage(): VNode {
  const { state, status, warnings } = useStore(live);
  const settings = useStore(power).state;
  const isRunning = status?.running === true;
  const isBlocked = warnings.some(({ code }) => code === 'kill-switch-alone');
  useEffect(refreshPower, [state, status?.pid, isBlocked]);
  const restart = 'A change restarts the tunnel, with the active profile.';
  return (
    <Page title={POWER_PAGE.title}>
      <div class="power-page">
        {STATE_TEXTS[state] && (
          <section class="card">
            <p>{STATE_TEXTS[state]}</p>
            {!isRunning && <StartTunnel />}
            {(isRunning || isBlocked) && (
              <Button icon="power" onClick={() => void changePower('stop')}>
                {isRunning ? 'Stop the tunnel' : 'Lift the kill switch'}
              </Button>
            )}
            <PowerOutcome change="stop" progress={isRunning ? 'Stopping…' : 'Lifting it…'} mayPrompt={!isRunning} />
          </section>
        )}
        {settings && (
          <>
            <Setting
              change="boot"
              label="Start at boot"
              setting={settings.boot}
              meaning="Installs a service that runs the tunnel from now on, also after a reboot or a crash. Starting and stopping then need no password."
              effect={settings.boot.on ? 'Turning it off stops the tunnel.' : isRunning && restart}
              mayPrompt
            />
            <Setting
              change="kill-switch"
              label="Kill switch"
              setting={settings.killSwitch}
              meaning="Lets nothing leave this computer outside your rules, even if the tunnel crashes. Stopping the tunnel opens the network again."
              effect={(isRunning || settings.boot.on) && restart}
              mayPrompt={isRunning || isBlocked || settings.boot.on}
            />
            <Setting
              change="desktop-entry"
              label="Show in the applications menu"
              setting={settings.desktopEntry}
              meaning="Culvert's icon there opens this dashboard."
              mayPrompt={false}
            />
          </>
        )}
      </div>
    </Page>
  );
}

export const POWER_PAGE = { id: 'power', title: 'Start and stop', icon: 'power', Page: PowerPage } as const;
