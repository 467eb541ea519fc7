import type { VNode } from 'preact';
import { printable } from '../../../monitor/text.ts';
import type { Loop } from '../../../tunnel/guards/loop-report.ts';
import { post } from '../api.ts';
import { Button, Dialog, toast, toastError } from '../components/index.ts';

const OUTCOMES = {
  apply: 'Added a direct rule at the top.',
  ignore: 'Nothing was changed, so the loop may come back.',
  disable: 'Loop detection is off.',
};

export function LoopPrompt({ loop, now, onClose }: { loop: Loop; now: number; onClose: () => void }): VNode {
  const answer = (choice: keyof typeof OUTCOMES) => (): void => {
    onClose();
    post(`/api/tunnel/loop/${choice}`).then(() => toast(OUTCOMES[choice]), toastError);
  };
  const actions = (
    <>
      <Button onClick={answer('ignore')}>Ignore</Button>
      <Button onClick={answer('disable')}>Turn detection off</Button>
      {loop.app !== null && (
        <Button kind="primary" onClick={answer('apply')}>
          Send it direct
        </Button>
      )}
    </>
  );
  return (
    <Dialog title="Connection loop" actions={actions} onClose={onClose}>
      {/* It takes the focus, so that a key meant for something else gives no answer. */}
      <p tabIndex={-1} autofocus>
        What <strong>{loop.app === null ? 'an unidentified program' : `${printable(loop.app)} (${loop.pid})`}</strong>{' '}
        sends to <strong>{printable(loop.target)}</strong> comes back to it through the proxy.
      </p>
      <p>
        {loop.app === null
          ? 'A direct rule for that target ends the loop.'
          : 'It is probably the proxy itself. A direct rule for it, above all others, ends the loop.'}
      </p>
      <p class="muted">
        {loop.heldUntil === null
          ? 'Its connections were cut.'
          : `New connections are held for ${Math.max(0, Math.ceil((loop.heldUntil - now) / 1000))} s more.`}
      </p>
    </Dialog>
  );
}
