import { useLayoutEffect, useState } from 'preact/hooks';
import type { UsageView } from '../../../monitor/view.ts';
import { live, type Live } from './feed.ts';

/** The running tunnel's counts, if the profile at `path` is the one that it follows. */
export function usageIn({ status, usage }: Live, path: string): Live['usage'] {
  return status?.running && status.profilePath === path ? usage : null;
}

/** Draws again only when what is picked changes, where `useStore(live)` would with each frame. */
export function useLive<Value>(pick: (current: Live) => Value): Value {
  const [, redraw] = useState({});
  const value = pick(live.value);
  useLayoutEffect(() => live.subscribe(() => pick(live.value) !== value && redraw({})));
  return value;
}

export function useIsCounted(path: string): boolean {
  return useLive((current) => usageIn(current, path) !== null);
}

export function useUsage(path: string, key: string): UsageView | undefined {
  return useLive((current) => usageIn(current, path)?.get(key));
}
