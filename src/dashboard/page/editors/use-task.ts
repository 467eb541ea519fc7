import { useState } from 'preact/hooks';
import { messageOf } from '../api.ts';

export interface Task {
  readonly busy: boolean;
  /** Why the last run failed. */
  readonly failure: string | null;
  run(work: () => Promise<unknown>): void;
  forgetFailure(): void;
}

export function useTask(): Task {
  const [running, setRunning] = useState(0);
  const [failure, setFailure] = useState<string | null>(null);
  return {
    busy: running > 0,
    failure,
    forgetFailure: () => setFailure(null),
    run(work) {
      setRunning((count) => count + 1);
      setFailure(null);
      work()
        .catch((error: unknown) => setFailure(messageOf(error)))
        .finally(() => setRunning((count) => count - 1));
    },
  };
}
