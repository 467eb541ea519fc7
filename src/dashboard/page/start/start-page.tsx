import './start.css';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Action } from '../../../profile/model.ts';
import type { ProfileReply } from '../../server/wire.ts';
import { post } from '../api.ts';
import { Button } from '../components/index.ts';
import { Problem } from '../editors/fields.tsx';
import { editorPage, type EditorProps, type ListProps } from '../editors/frame.tsx';
import { ImportButton } from '../editors/import-button.tsx';
import { refresh } from '../editors/profile-state.ts';
import { useTask } from '../editors/use-task.ts';
import { actionKey, allActions } from '../editors/words.ts';
import { live } from '../live/feed.ts';
import { StartTunnel } from '../shell/power.tsx';
import { useStore } from '../store.ts';
import { ProgramsStep } from './programs-step.tsx';
import { ProxyStep } from './proxy-step.tsx';
import { Step } from './step.tsx';
import { proxiedAmong, WatchStep } from './watch-step.tsx';

const actionsOf = ({ rules, defaultRule }: ProfileReply): Action[] => [
  ...rules.filter(({ enabled }) => enabled).map(({ action }) => action),
  defaultRule.action,
];

/** The one that the user chose, else the first that a rule uses, else the first that there is. */
function wayOf(profile: ProfileReply, wanted: Action | null): Action | null {
  const ways = allActions(profile);
  const keys = new Set(ways.map(actionKey));
  if (wanted && keys.has(actionKey(wanted))) return wanted;
  return [...actionsOf(profile), ...ways].find((action) => 'id' in action && keys.has(actionKey(action))) ?? null;
}

function TunnelStep({ profile, list }: EditorProps & ListProps): JSX.Element {
  const { status } = useStore(live);
  const task = useTask();
  if (status?.running && status.profilePath === profile.path) {
    return <p class="muted">It runs, and follows each change to this profile.</p>;
  }
  if (profile.stored && !list.profiles.some(({ path, active }) => active && path === profile.path)) {
    const use = (): void => task.run(() => post('/api/profiles/use', { name: profile.name }).then(refresh));
    return (
      <>
        <div class="row">
          <span class="muted">The tunnel follows the active profile, which is another.</span>
          <Button onClick={use}>Use “{profile.name}”</Button>
        </div>
        <Problem text={task.failure} />
      </>
    );
  }
  if (status?.running) return <p class="muted">A tunnel runs that does not follow this profile. Stop it first.</p>;
  return <StartTunnel />;
}

function Steps({ profile, list }: EditorProps & ListProps): JSX.Element {
  const { status, connections } = useStore(live);
  const [wanted, setWanted] = useState<Action | null>(null);
  const [isFailing, setFailing] = useState(false);
  const way = wayOf(profile, wanted);
  const isRunning = status?.running === true && status.profilePath === profile.path;
  const seen = isRunning ? proxiedAmong(connections) : [];
  return (
    <div class="ed-scroll">
      <div class="start">
        <div class="row start-import">
          <p>Coming from Proxifier? Its profiles work as they are.</p>
          <ImportButton list={list} label="Import a profile…" activates />
        </div>
        <Step number={1} title="Paste your proxy" isDone={way !== null && !isFailing}>
          <ProxyStep profile={profile} way={way} onWay={setWanted} onFailing={setFailing} />
        </Step>
        <Step
          number={2}
          title="Pick the programs that use it"
          isDone={way !== null && actionsOf(profile).some((action) => actionKey(action) === actionKey(way))}
        >
          {way ? (
            <ProgramsStep key={actionKey(way)} profile={profile} way={way} />
          ) : (
            <p class="muted">The others stay as they are.</p>
          )}
        </Step>
        <Step number={3} title="Start the tunnel" isDone={isRunning}>
          <TunnelStep profile={profile} list={list} />
        </Step>
        <Step
          number={4}
          title="Watch them go through"
          isReached={isRunning}
          isDone={seen.some(({ bytesReceived }) => bytesReceived > 0)}
        >
          <WatchStep rows={seen} />
        </Step>
      </div>
    </div>
  );
}

const TITLE = 'Get started';

export const START_PAGE = { id: 'start', title: TITLE, icon: 'flag', Page: editorPage(TITLE, Steps) };
