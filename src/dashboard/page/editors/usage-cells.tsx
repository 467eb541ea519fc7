// What the running tunnel has counted. Each cell follows the frames by itself, so that its table is not drawn again.

import type { JSX } from 'preact';
import { formatBytes, printable } from '../../../monitor/text.ts';
import type { UsageView } from '../../../monitor/view.ts';
import { useLive, usageIn, useUsage } from '../live/usage.ts';
import { counted, formatDelay } from './words.ts';

interface Props {
  /** Of the profile that is shown. */
  readonly path: string;
  readonly usageKey: string;
}

export type ProxyState = keyof typeof STATES;

/** In the order of sorting. */
export const STATES = {
  working: 'Working',
  unsure: 'No answer',
  paused: 'Login paused',
  failing: 'Failing',
  unused: 'Not yet used',
};

const UNLISTED = 'Bytes of direct connections are counted only with the option handle-direct, under Advanced.';

export function stateOf(usage: UsageView | undefined, now: number): ProxyState {
  // A PAC file that has sent everything direct has named no proxy to judge.
  if (!usage?.health) return usage?.connections ? 'working' : 'unused';
  const { state, until = 0 } = usage.health;
  return state === 'paused' && until <= now ? 'failing' : state;
}

export function bytesOf(usage: UsageView | undefined): number {
  return usage ? usage.bytesSent + usage.bytesReceived : 0;
}

function describeBytes(usage: UsageView): string {
  if (usage.unlisted === 0) return formatBytes(bytesOf(usage));
  return bytesOf(usage) === 0 ? 'bytes not counted' : `over ${formatBytes(bytesOf(usage))}`;
}

/** `blindSpot` says why connections may have come that the tunnel has not seen. */
export function Traffic({ path, usageKey, blindSpot }: Props & { readonly blindSpot?: string }): JSX.Element {
  const usage = useUsage(path, usageKey);
  if (!usage || usage.connections + bytesOf(usage) === 0) {
    return (
      <span class="muted" title={blindSpot}>
        {blindSpot ? 'Not counted' : 'None yet'}
      </span>
    );
  }
  const { connections, failed, blocked, unlisted, bytesSent, bytesReceived } = usage;
  const isAllBlocked = blocked > 0 && blocked === connections;
  const facts = [
    counted(connections, 'connection'),
    failed > 0 && `${failed.toLocaleString()} failed`,
    blocked > 0 && `${blocked.toLocaleString()} blocked`,
    (unlisted === 0 || bytesOf(usage) > 0) && `${formatBytes(bytesSent)} sent, ${formatBytes(bytesReceived)} received`,
  ];
  const title = [`${facts.filter(Boolean).join(', ')}.`, unlisted > 0 && UNLISTED, blindSpot].filter(Boolean).join(' ');
  if (isAllBlocked) return <span title={title}>{blocked.toLocaleString()} blocked</span>;
  return (
    <span title={title}>
      {connections.toLocaleString()}
      <span class="unseen"> {connections === 1 ? 'connection' : 'connections'}</span>
      <span class="muted"> · {describeBytes(usage)}</span>
      {failed > 0 && <span class="error"> · {failed.toLocaleString()} failed</span>}
    </span>
  );
}

export function State({ path, usageKey }: Props): JSX.Element {
  const health = useUsage(path, usageKey)?.health;
  const state = useLive((current) => stateOf(usageIn(current, path)?.get(usageKey), current.now));
  return (
    <>
      <span class={`proxy-state ${state}`}>
        {STATES[state]}
        {state === 'working' && typeof health?.ms === 'number' && (
          <span class="muted"> · {formatDelay(health.ms)}</span>
        )}
        {state === 'paused' && <span class="muted"> until {new Date(health!.until!).toLocaleTimeString()}</span>}
      </span>
      {health?.reason && (
        <small class="proxy-reason">
          {printable(health.reason)}
          {state === 'unsure' && " That may be the target's doing."}
        </small>
      )}
    </>
  );
}
