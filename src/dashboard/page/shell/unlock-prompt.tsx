import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf, post } from '../api.ts';
import { Button, Dialog, Field, Switch } from '../components/index.ts';

export function UnlockPrompt({ onClose }: { onClose: () => void }): VNode {
  const [password, setPassword] = useState('');
  const [remember, setRemember] = useState(false);
  const [error, setError] = useState<string | null>(null);
  const [busy, setBusy] = useState(false);
  const unlock = (): void => {
    setBusy(true);
    post('/api/unlock', { password, remember }).then(onClose, (failure) => {
      setError(messageOf(failure));
      setBusy(false);
    });
  };
  const actions = (
    <>
      <Button onClick={onClose}>Later</Button>
      <Button kind="primary" type="submit" disabled={busy || !password}>
        Unlock
      </Button>
    </>
  );
  return (
    <Dialog title="Unlock the profile" actions={actions} onSubmit={unlock} onClose={onClose}>
      <p>Its proxies' passwords are encrypted. Connections through those proxies fail until it is unlocked.</p>
      <Field label="Master password" error={error}>
        <input
          type="password"
          autocomplete="current-password"
          value={password}
          onInput={(event) => {
            setPassword(event.currentTarget.value);
            setError(null);
          }}
        />
      </Field>
      <Switch label="Remember on this computer" checked={remember} onChange={setRemember} />
    </Dialog>
  );
}
