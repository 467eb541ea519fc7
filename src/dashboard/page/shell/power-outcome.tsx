import type { VNode } from 'preact';
import { Button, toast } from '../components/index.ts';
import { useStore } from '../store.ts';
import { cancelPower, power, type PowerChange } from './power-state.ts';

function CommandToCopy({ command }: { command: string }): VNode {
  const copy = (): void => {
    navigator.clipboard.writeText(command).then(
      () => toast('The command is copied.'),
      () => toast('The browser did not allow copying. Select the command instead.', 'error'),
    );
  };
  return (
    <div class="power-command">
      <code>{command}</code>
      <Button icon="copy" title="Copy the command" onClick={copy} />
    </div>
  );
}

interface OutcomeProps {
  readonly change: PowerChange;
  readonly progress: string;
  /** Whether the system may ask for a password. */
  readonly mayPrompt: boolean;
}

/** The progress of a change, or why it failed. */
export function PowerOutcome({ change, progress, mayPrompt }: OutcomeProps): VNode {
  const { state, busy, failure } = useStore(power);
  const prompts = mayPrompt && state?.needsPassword === true;
  return (
    <div class="power-outcome" aria-live="polite">
      {busy === change && (
        <div class="row">
          <span>
            {progress} {prompts && 'Your system asks for your password in a window of its own.'}
          </span>
          {prompts && <Button onClick={cancelPower}>Cancel</Button>}
        </div>
      )}
      {failure?.change === change && (
        <>
          <div>
            <span class="error">{failure.message}</span> {failure.command && 'You can run this in a terminal instead:'}
          </div>
          {failure.command && <CommandToCopy command={failure.command} />}
        </>
      )}
    </div>
  );
}
