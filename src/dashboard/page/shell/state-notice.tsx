import type { VNode } from 'preact';
import { post } from '../api.ts';
import { Button, toastError } from '../components/index.ts';
import type { LinkState } from '../live/feed.ts';
import { Banner, Question } from './banner.tsx';
import { UnlockPrompt } from './unlock-prompt.tsx';

export function StateNotice({ state, isBlocked }: { state: LinkState; isBlocked: boolean }): VNode | null {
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
