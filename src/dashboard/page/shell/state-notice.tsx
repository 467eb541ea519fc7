import type { VNode } from 'preact';
import { live, type LinkState } from '../live/feed.ts';
import { useStore } from '../store.ts';
import { Banner, Question } from './banner.tsx';
import { POWER_PAGE } from './power-page.tsx';
import { StartTunnel } from './power.tsx';
import { UnlockPrompt } from './unlock-prompt.tsx';

function Consequence(): VNode {
  const isBlocked = useStore(live).warnings.some(({ code }) => code === 'kill-switch-alone');
  if (!isBlocked) return <>No rule applies until it does.</>;
  return (
    <>
      Start it, or <a href={`#/${POWER_PAGE.id}`}>open the network</a> without it.
    </>
  );
}

interface Props {
  readonly state: LinkState;
  readonly isBlocked: boolean;
  /** The page that is open has a button to start the tunnel. */
  readonly hasOwnStart: boolean;
}

export function StateNotice({ state, isBlocked, hasOwnStart }: Props): VNode | null {
  switch (state) {
    case 'stopped':
      return hasOwnStart ? null : (
        <Banner icon="power" action={<StartTunnel />}>
          <strong>The tunnel is not running.</strong> <Consequence />
        </Banner>
      );
    case 'paused':
      return (
        <Banner icon="pause" action={hasOwnStart ? undefined : <StartTunnel />}>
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
