import type { PowerFailure, PowerReply, PowerState } from '../../server/power/wire.ts';
import { get, messageOf, post } from '../api.ts';
import { live } from '../live/feed.ts';
import { Store } from '../store.ts';

/** The feed looks for a tunnel once a second. */
const FEED_PATIENCE_MS = 5000;

export type PowerChange = 'start' | 'stop' | 'boot' | 'kill-switch' | 'desktop-entry';

interface Power {
  readonly state: PowerState | null;
  readonly busy: PowerChange | null;
  readonly failure: (PowerFailure & { readonly change: PowerChange }) | null;
}

export const power = new Store<Power>({ state: null, busy: null, failure: null });

export function refreshPower(): void {
  get<PowerState>('/api/power').then(
    (state) => power.update({ state }),
    () => {}, // The banner says what is wrong with the server.
  );
}

function untilFeedSees(running: boolean): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      unsubscribe();
      resolve();
    };
    const look = (): void => void ((live.value.status?.running === true) === running && finish());
    const timer = setTimeout(finish, FEED_PATIENCE_MS);
    const unsubscribe = live.subscribe(look);
    look();
  });
}

const pending = new Map<PowerChange, Promise<unknown>>();

/** Gives the failure, if there was one. Changes take turns, and a second press on one that is pending does nothing. */
export async function changePower(change: PowerChange, on?: boolean): Promise<PowerFailure | null> {
  if (pending.has(change)) return null;
  const done = Promise.all(pending.values()).then(() => send(change, on));
  pending.set(change, done);
  return done.finally(() => pending.delete(change));
}

async function send(change: PowerChange, on?: boolean): Promise<PowerFailure | null> {
  power.update({ busy: change, failure: null });
  const { failure, state } = await post<PowerReply>(`/api/power/${change}`, { on }).then(
    (reply) => ({ failure: reply.failure, state: reply }),
    (error: unknown) => ({ failure: { message: messageOf(error), command: null }, state: power.value.state }),
  );
  if (!failure && (change === 'start' || change === 'stop')) await untilFeedSees(change === 'start');
  power.set({ state, busy: null, failure: failure && { ...failure, change } });
  return failure;
}

export function cancelPower(): void {
  post('/api/power/cancel').catch(() => {});
}

// A failure to start or stop is outdated once that has happened some other way.
let seen = live.value.state;
live.subscribe(() => {
  if (live.value.state === seen) return;
  seen = live.value.state;
  const { failure } = power.value;
  if (failure?.change === 'start' || failure?.change === 'stop') power.update({ failure: null });
});
