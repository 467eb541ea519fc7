import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ProxyTestReply, ProxyTestRequest } from '../../server/wire.ts';
import { STEP_TITLES } from '../../../monitor/step-titles.ts';
import { doubtIn } from '../../../proxy/diagnose-report.ts';
import { post } from '../api.ts';
import { Button, Icon } from '../components/index.ts';
import { Problem } from './fields.tsx';
import type { EditorProps } from './frame.tsx';
import { choiceOf, unlocking } from './profile-state.ts';
import { useTask } from './use-task.ts';

const ICONS = { ok: 'check', warning: 'warning', failed: 'close', skipped: 'info' };

interface Props extends EditorProps {
  /** Null while the form is incomplete. */
  readonly subject: Pick<ProxyTestRequest, 'id' | 'proxy'> | null;
  readonly atOnce?: boolean;
  readonly firstTarget?: string;
  /** Told whenever a failure comes into view, or leaves it. */
  onFailing?(isFailing: boolean): void;
}

function verdictOf({ ok, target, steps }: ProxyTestReply): string {
  if (!ok) return 'The test failed.';
  if (doubtIn(steps)) return 'Something listens there, but it is not known to be a proxy of this protocol.';
  const hasPassed = (name: string): boolean => steps.some(({ step, status }) => step === name && status === 'ok');
  if (hasPassed('reach') && (target !== null || hasPassed('login'))) return 'The proxy works.';
  if (hasPassed('reach')) return 'A proxy answers. Enter a target above to test that it lets you through.';
  return target === null
    ? 'The PAC file loads. Enter a target above to test it.'
    : 'The PAC file names no proxy for it.';
}

function toneOf({ ok, steps }: ProxyTestReply): string {
  return !ok ? 'error' : doubtIn(steps) ? '' : 'ed-ok';
}

export function ProxyTest({ profile, subject, atOnce, firstTarget = '', onFailing }: Props): JSX.Element {
  const [target, setTarget] = useState(firstTarget);
  const [result, setResult] = useState<{ tested: string; reply: ProxyTestReply } | null>(null);
  const task = useTask();
  const tested = JSON.stringify(subject);
  function test(): void {
    if (!subject || task.busy) return;
    const request: ProxyTestRequest = { ...choiceOf(profile), ...subject, target: target.trim() || undefined };
    setResult(null);
    task.run(async () =>
      setResult({
        tested,
        reply: await unlocking(profile, () => post<ProxyTestReply>('/api/profile/test-proxy', request)),
      }),
    );
  }
  function testOnEnter(event: KeyboardEvent): void {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    test();
  }
  useEffect(() => void (atOnce && test()), []);
  useEffect(task.forgetFailure, [tested, target]);
  const reply = result?.tested === tested ? result.reply : null;
  const isFailing = reply?.ok === false;
  useEffect(() => {
    onFailing?.(isFailing);
    return () => onFailing?.(false);
  }, [isFailing]);
  return (
    <section class="ed-test" aria-label="Proxy test">
      <div class="row">
        <input
          type="text"
          aria-label="Target of the test"
          placeholder="HOST:PORT to reach through it (optional)"
          value={target}
          onInput={(event) => setTarget(event.currentTarget.value)}
          onKeyDown={testOnEnter}
        />
        <Button icon="play" disabled={!subject} onClick={test}>
          {task.busy ? 'Testing…' : 'Test'}
        </Button>
      </div>
      <Problem text={task.failure} />
      {reply && (
        <div role="status" ref={(element) => element?.scrollIntoView({ block: 'nearest' })}>
          <strong class={toneOf(reply)}>{verdictOf(reply)}</strong>
          {reply.throughTunnel && <span class="muted"> The running tunnel carried the test by its rules.</span>}
          <ol>
            {reply.steps.map(({ step, status, detail, ms }) => (
              <li class={`ed-step-${status}`}>
                <Icon name={ICONS[status]} />
                <b>
                  {STEP_TITLES[step]}
                  <span class="unseen"> {status}</span>
                </b>
                <span>{detail}</span>
                <span class="muted">{ms !== null && `${ms} ms`}</span>
              </li>
            ))}
          </ol>
        </div>
      )}
    </section>
  );
}
