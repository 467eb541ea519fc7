import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { OpenReply, OpenRequest } from '../../server/wire.ts';
import { messageOf, post } from '../api.ts';
import { Button } from './controls.tsx';

/** Has the desktop open one of Culvert's files or folders. Where nothing can, it shows the path. */
export function OpenButton({ place, children }: OpenRequest & { readonly children: string }): VNode {
  const [outcome, setOutcome] = useState<OpenReply | string | null>(null);
  function open(): void {
    setOutcome(null);
    void post<OpenReply>('/api/open', { place }).catch(messageOf).then(setOutcome);
  }
  return (
    <>
      <Button icon={place === 'logFile' ? 'file' : 'profiles'} onClick={open}>
        {children}
      </Button>
      {typeof outcome === 'string' && (
        <span class="ed-path ed-problem" role="alert">
          {outcome}
        </span>
      )}
      {typeof outcome === 'object' && outcome?.opened === false && (
        <span class="ed-path" role="alert">
          Nothing here can open it. Its path is <code>{outcome.path}</code>
        </span>
      )}
    </>
  );
}
