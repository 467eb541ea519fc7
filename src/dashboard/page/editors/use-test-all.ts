import { useEffect, useRef, useState } from 'preact/hooks';
import type { ProfileReply, ShownProxy, TestAllLine, TestAllRequest, TestResult } from '../../server/wire.ts';
import { postForLines } from '../api.ts';
import { choiceOf, unlocking } from './profile-state.ts';
import { type Task, useTask } from './use-task.ts';

const REDRAW_MS = 250;

interface Run {
  readonly tested: ReadonlyMap<number, ShownProxy>;
  readonly results: ReadonlyMap<number, TestResult>;
  /** Null unless it came to its end. */
  readonly throughTunnel: boolean | null;
}

export interface TestAll extends Pick<Task, 'busy' | 'failure' | 'forgetFailure'> {
  readonly run: Run | null;
  /** None for a proxy that has changed since. */
  resultOf(proxy: ShownProxy): TestResult | undefined;
  start(proxies: readonly ShownProxy[], target: string): void;
  stop(): void;
}

function isSame(a: ShownProxy | undefined, b: ShownProxy): boolean {
  const fields = ['protocol', 'host', 'port', 'script', 'username', 'auth', 'ca'] as const;
  return fields.every((field) => a?.[field] === b[field]);
}

export function useTestAll(profile: ProfileReply): TestAll {
  const [run, setRun] = useState<Run | null>(null);
  const stopping = useRef<AbortController | null>(null);
  const { busy, failure, forgetFailure, run: begin } = useTask();
  const stop = (): void => stopping.current?.abort();
  useEffect(() => stop, []);

  async function test(proxies: readonly ShownProxy[], target: string): Promise<void> {
    const { signal } = (stopping.current = new AbortController());
    const tested = new Map(proxies.map((proxy) => [proxy.id, proxy]));
    const results = new Map<number, TestResult>();
    let throughTunnel: boolean | null = null;
    const show = (): void => setRun({ tested, results, throughTunnel });
    const onLine = (line: TestAllLine): void => {
      if ('result' in line) results.set(line.result.id, line.result);
      else throughTunnel = line.throughTunnel;
    };
    const request: TestAllRequest = {
      ...choiceOf(profile),
      ids: [...tested.keys()],
      target: target.trim() || undefined,
    };
    const timer = setInterval(show, REDRAW_MS);
    show();
    try {
      await unlocking(profile, () => postForLines('/api/profile/test-proxies', request, onLine, signal));
    } finally {
      clearInterval(timer);
      show();
    }
  }

  return {
    run,
    busy,
    failure,
    forgetFailure,
    resultOf: (proxy) => (isSame(run?.tested.get(proxy.id), proxy) ? run!.results.get(proxy.id) : undefined),
    start: (proxies, target) => begin(() => test(proxies, target)),
    stop,
  };
}
