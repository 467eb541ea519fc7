import type { JSX } from 'preact';
import type { TestResult } from '../../server/wire.ts';
import { Button, toast } from '../components/index.ts';
import { FormDialog } from './form-dialog.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import type { TestAll } from './use-test-all.ts';
import { countedProxies, formatDelay } from './words.ts';

export function Delay({ result }: { readonly result: TestResult | undefined }): JSX.Element | null {
  if (!result) return null;
  if (result.ok) return <span class="ed-ok">{formatDelay(result.ms!)}</span>;
  return (
    <span class={result.status === 'failed' ? 'ed-problem' : 'muted'} title={result.detail ?? ''}>
      {result.status === 'failed' ? 'Failed' : 'Not tested'}
    </span>
  );
}

/** How the test of all proxies stands, and the way to be rid of those that failed. */
export function TestAllBar({ profile, test }: EditorProps & { readonly test: TestAll }): JSX.Element | null {
  const [dialog, openDialog] = useDialog();
  const { run, busy } = test;
  if (!run || (!busy && run.results.size === 0)) return null;
  const idsOf = (status: TestResult['status']): number[] =>
    profile.proxies.filter((proxy) => test.resultOf(proxy)?.status === status).map(({ id }) => id);
  const [passed, failed, untested] = [idsOf('ok'), idsOf('failed'), idsOf('untested')];

  async function remove(): Promise<void> {
    const count =
      profile.proxies.length - (await applyEdit(profile, { op: 'pruneProxies', ids: failed })).proxies.length;
    toast(`Removed ${countedProxies(count)}.${count < failed.length ? ' The others are needed, and stay.' : ''}`);
  }
  const askToRemove = (): void =>
    openDialog((close) => (
      <FormDialog title="Remove failed proxies" verb="Remove" danger onSubmit={remove} onClose={close}>
        <p>Remove {countedProxies(failed.length)} from the profile and its chains?</p>
        <p class="muted">One stays if a rule names it, a simple chain passes through it, or its chain has no other.</p>
      </FormDialog>
    ));

  // If none passed, or the tunnel was in the way, the fault may not be the proxies'.
  const mayRemove = !busy && failed.length > 0 && passed.length > 0 && run.throughTunnel === false;
  return (
    <div class="ed-test-all">
      {busy && <progress aria-label="Proxies tested" value={run.results.size} max={run.tested.size} />}
      <span role="status">
        {passed.length.toLocaleString()} passed, {failed.length.toLocaleString()} failed
        {untested.length > 0 && `, ${untested.length.toLocaleString()} not tested`}
        {run.throughTunnel && <span class="muted"> · The running tunnel carried the test by its rules.</span>}
      </span>
      {mayRemove && (
        <Button icon="trash" onClick={askToRemove}>
          Remove failed
        </Button>
      )}
      {dialog}
    </div>
  );
}
