import type { VNode } from 'preact';
import { live } from '../live/feed.ts';
import { useStore } from '../store.ts';
import { Question } from './banner.tsx';
import { LoopPrompt } from './loop-prompt.tsx';
import { StateNotice } from './state-notice.tsx';
import { WarningBanner } from './warning-banner.tsx';

/** What needs the user's attention, whichever page is open. */
export function Notices({ hasOwnStart }: { hasOwnStart: boolean }): VNode {
  const { state, status, warnings, loop, now } = useStore(live);
  // The question for the master password says that one.
  const shown = warnings.filter(({ code }) => code !== 'password-locked' || state !== 'locked');
  return (
    <>
      <StateNotice state={state} isBlocked={status?.killSwitch === true} hasOwnStart={hasOwnStart} />
      {shown.map((warning) => (
        <WarningBanner key={warning.code} warning={warning} />
      ))}
      {loop && (
        <Question
          key={`${loop.pid} ${loop.target}`}
          icon="warning"
          text="A connection loop awaits an answer."
          button="Answer…"
          prompt={(onClose) => <LoopPrompt loop={loop} now={now} onClose={onClose} />}
        />
      )}
    </>
  );
}
