import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { post } from '../api.ts';
import { Button, Icon, toastError } from '../components/index.ts';
import { live, type LinkState } from '../live/feed.ts';
import { useStore } from '../store.ts';
import { LoopPrompt } from './loop-prompt.tsx';
import { UnlockPrompt } from './unlock-prompt.tsx';

function Banner({ icon, action, children }: { icon: string; action?: VNode; children: ComponentChildren }): VNode {
  return (
    <div class="banner" role="alert">
      <Icon name={icon} />
      <p>{children}</p>
      {action}
    </div>
  );
}

interface QuestionProps {
  readonly icon: string;
  readonly text: string;
  readonly button: string;
  readonly prompt: (onClose: () => void) => VNode;
}

/** Asks at once. If that is put off, the banner leads back to it. */
function Question({ icon, text, button, prompt }: QuestionProps): VNode {
  const [asking, setAsking] = useState(true);
  if (asking) return prompt(() => setAsking(false));
  return (
    <Banner icon={icon} action={<Button onClick={() => setAsking(true)}>{button}</Button>}>
      {text}
    </Banner>
  );
}

function StateNotice({ state, isBlocked }: { state: LinkState; isBlocked: boolean }): VNode | null {
  switch (state) {
    case 'stopped':
      return (
        <Banner icon="power">
          <strong>The tunnel is not running.</strong> Start it with <code>culvert up</code>. Profiles can be edited
          meanwhile.
        </Banner>
      );
    case 'paused':
      return (
        <Banner
          icon="pause"
          action={<Button onClick={() => void post('/api/tunnel/up').catch(toastError)}>Start the tunnel</Button>}
        >
          <strong>The service is paused.</strong> {isBlocked ? '' : 'Programs connect directly, and no rule applies.'}
        </Banner>
      );
    case 'locked':
      return (
        <Question
          icon="lock"
          text="The profile is locked, so connections through its proxies fail."
          button="Unlock…"
          prompt={(onClose) => <UnlockPrompt onClose={onClose} />}
        />
      );
    case 'gone':
      return (
        <Banner icon="warning">
          <strong>The dashboard's server has ended.</strong> Run <code>culvert ui</code> again. The tunnel does not
          depend on it.
        </Banner>
      );
    case 'refused':
      return (
        <Banner icon="lock">
          <strong>This tab has no valid token.</strong> Open the whole link that <code>culvert ui</code> prints.
        </Banner>
      );
    default:
      return null;
  }
}

/** What needs the user's attention, whichever page is open. */
export function Notices(): VNode {
  const { state, status, warnings, loop, now } = useStore(live);
  // The question for the master password says that one.
  const shown = warnings.filter(({ code }) => code !== 'password-locked' || state !== 'locked');
  return (
    <>
      <StateNotice state={state} isBlocked={status?.killSwitch === true} />
      {shown.map(({ code, text }) => (
        <Banner key={code} icon="warning">
          {text}
        </Banner>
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
